//! Writes each parser's samples to FOLDER/PARSER, for the fuzzer to start from.

fn main() -> std::io::Result<()> {
    let top = std::path::PathBuf::from(std::env::args_os().nth(1).expect("give a folder"));
    for (name, _) in crosspatch_parsers::PARSERS {
        std::fs::create_dir_all(top.join(name))?;
        for (number, sample) in crosspatch_parsers::samples(name).iter().enumerate() {
            std::fs::write(top.join(name).join(format!("sample-{number}")), sample)?;
        }
    }
    Ok(())
}
