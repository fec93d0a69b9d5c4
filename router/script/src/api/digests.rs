//! The digests and encodings that devices' logins ask for.

use data_encoding::{BASE64, BASE64_NOPAD, HEXLOWER_PERMISSIVE};
use hmac::{EagerHash, Hmac, KeyInit, Mac};
use md5::Md5;
use rhai::{Blob, Dynamic, Engine};
use sha1::Sha1;
use sha2::{Digest, Sha256};

use crate::data::value::{bytes_of, kind};
use crate::result::ScriptResult;

/// The functions that give a digest, as a blob.
pub const DIGESTS: [&str; 6] = ["md5", "sha1", "sha256", "hmac_md5", "hmac_sha1", "hmac_sha256"];

fn bytes(value: &Dynamic) -> ScriptResult<Blob> {
    match (value.as_immutable_string_ref(), value.as_blob_ref()) {
        (Ok(text), _) => Ok(bytes_of(&text).into_owned()),
        (_, Ok(blob)) => Ok(blob.clone()),
        _ => Err(format!(
            "expected text or a blob, but got {}; make one with `to_string` or `bytes`",
            kind(value)
        )
        .into()),
    }
}

fn register_digest<D: Digest + EagerHash + 'static>(engine: &mut Engine, name: &str) {
    engine.register_fn(name, |data: Dynamic| bytes(&data).map(|data| D::digest(data).to_vec()));
    engine.register_fn(
        format!("hmac_{name}"),
        |key: Dynamic, data: Dynamic| -> ScriptResult<Blob> {
            let mac = Hmac::<D>::new_from_slice(&bytes(&key)?).map_err(|why| why.to_string())?;
            Ok(mac.chain_update(bytes(&data)?).finalize().into_bytes().to_vec())
        },
    );
}

/// Manuals put spaces between bytes, and some programs break long lines.
fn without_spaces(text: &str) -> String {
    text.split_ascii_whitespace().collect()
}

fn from_hex(text: &str) -> ScriptResult<Blob> {
    HEXLOWER_PERMISSIVE
        .decode(without_spaces(text).as_bytes())
        .map_err(|_| "this is not hexadecimal, which has two of 0-9 and A-F for each byte".into())
}

fn from_base64(text: &str) -> ScriptResult<Blob> {
    let standard = without_spaces(text).replace('-', "+").replace('_', "/");
    BASE64_NOPAD
        .decode(standard.trim_end_matches('=').as_bytes())
        .map_err(|why| format!("this is not base64: {why}").into())
}

pub fn register(engine: &mut Engine) {
    register_digest::<Md5>(engine, "md5");
    register_digest::<Sha1>(engine, "sha1");
    register_digest::<Sha256>(engine, "sha256");
    engine
        .register_fn("to_hex", |blob: Blob| HEXLOWER_PERMISSIVE.encode(&blob))
        .register_fn("to_hex", |text: &str| HEXLOWER_PERMISSIVE.encode(&bytes_of(text)))
        .register_fn("from_hex", from_hex)
        .register_fn("to_base64", |data: Dynamic| bytes(&data).map(|data| BASE64.encode(&data)))
        .register_fn("from_base64", from_base64);
}
