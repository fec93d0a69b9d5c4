//! Writes files so that a full disk, a kill or a power cut leaves each one whole or untouched.

use std::fs::File;
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// Creates or replaces a file. It keeps its permissions, and a symbolic link stays a link.
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    write_if(path, bytes, || Ok(()))
}

/// The same, unless `check` fails. That runs at the last moment, after the wait for the disk.
pub fn write_if(path: &Path, bytes: &[u8], check: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let path = follow_links(path);
    // A rename would get past a file that its owner has made read-only.
    let old = match File::options().append(true).open(&path) {
        Ok(old) => Some(old),
        Err(why) if why.kind() == ErrorKind::NotFound => None,
        Err(why) => return Err(why),
    };
    let like = old.map(|old| old.metadata()).transpose()?;
    let replaced = draft(&path, bytes, like.as_ref())
        .and_then(|it| check().and_then(|()| Ok(it.persist(&path)?)));
    match replaced {
        Ok(_) => sync_folder(&path),
        // The folder is not ours, or the file is mounted by itself, as in a container.
        Err(why) if matches!(why.kind(), ErrorKind::PermissionDenied | ErrorKind::ResourceBusy) => {
            check()?;
            let added = std::fs::read(&path).ok().and_then(|old| bytes.strip_prefix(&old[..]));
            let (added, mut file) = (added.ok_or(why)?, File::options().write(true).open(&path)?);
            append(&mut file, added)?;
            file.sync_data()?;
        }
        Err(why) => return Err(why),
    }
    Ok(())
}

/// Creates a file. It is an error if there is one already.
pub fn create(path: &Path, bytes: &[u8]) -> io::Result<()> {
    draft(path, bytes, None)?.persist_noclobber(path)?;
    sync_folder(path);
    Ok(())
}

/// Adds all of `bytes` to the end of a file, or none.
pub fn append(file: &mut File, bytes: &[u8]) -> io::Result<()> {
    let end = file.seek(io::SeekFrom::End(0))?;
    file.write_all(bytes).inspect_err(|_| drop(file.set_len(end)))
}

/// A name that is the same for a file from whichever folder it is named, and whether or not it is still there.
pub fn lasting_name(path: &Path) -> String {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let real = path
        .ancestors()
        .skip(1)
        .find_map(|folder| Some(folder.canonicalize().ok()?.join(path.strip_prefix(folder).ok()?)));
    real.unwrap_or(path).to_string_lossy().into()
}

fn follow_links(path: &Path) -> PathBuf {
    let next = |path: &PathBuf| Some(folder_of(path).join(path.read_link().ok()?));
    std::iter::successors(Some(path.into()), next).take(MOST_LINKS).last().unwrap_or_default()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file beside `path` whose content is on the disk, with the owner and permissions of `like`.
fn draft(path: &Path, bytes: &[u8], like: Option<&std::fs::Metadata>) -> io::Result<NamedTempFile> {
    let mut draft = tempfile::Builder::new()
        .prefix(".crosspatch-")
        .make_in(folder_of(path), |path| {
            let mut options = File::options();
            // Nobody may open the copy of a private file, even for a moment.
            #[cfg(unix)]
            if like.is_some() {
                std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            }
            options.write(true).create_new(true).open(path)
        })
        // The draft's name would only puzzle.
        .map_err(|why| io::Error::from(why.kind()))?;
    let file = draft.as_file_mut();
    // Both fail on a file system such as FAT, which has neither.
    if let Some(like) = like {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(&*file, None, Some(like.gid()));
            let _ = fchown(&*file, Some(like.uid()), None);
        }
        let _ = file.set_permissions(like.permissions());
    }
    file.write_all(bytes)?;
    file.sync_all()?;
    Ok(draft)
}

/// Makes a rename outlast a power cut, where the system can.
fn sync_folder(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs::{Permissions, read, set_permissions};
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn a_replaced_file_keeps_its_permissions_and_its_links() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("show.toml"), folder.path().join("link.toml"));
        symlink("show.toml", &link).unwrap();
        write(&link, b"old").unwrap();
        set_permissions(&file, Permissions::from_mode(0o640)).unwrap();
        write(&link, b"new").unwrap();
        assert_eq!(read(&file).unwrap(), b"new");
        assert!(link.is_symlink());
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
        assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    }

    #[test]
    fn creating_never_replaces() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("show.toml");
        create(&file, b"first").unwrap();
        assert_eq!(create(&file, b"second").unwrap_err().kind(), ErrorKind::AlreadyExists);
        assert_eq!(read(&file).unwrap(), b"first");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}
