//! One man page for all the commands.

use std::io::{self, Write};

use clap_mangen::Man;

pub fn write(command: clap::Command, out: &mut impl Write) -> io::Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let page = Man::new(command.clone());
    for section in [
        Man::render_title,
        Man::render_name_section,
        Man::render_synopsis_section,
        Man::render_description_section,
        Man::render_options_section,
    ] {
        section(&page, out)?;
    }
    write_examples(&command, out)?;
    for subcommand in command.get_subcommands() {
        writeln!(
            out,
            ".SH \"{} {}\"",
            command.get_name().to_uppercase(),
            subcommand.get_name().to_uppercase()
        )?;
        let page = Man::new(subcommand.clone());
        for section in [
            Man::render_synopsis_section,
            Man::render_description_section,
            Man::render_options_section,
        ] {
            let mut text = Vec::new();
            section(&page, &mut text)?;
            out.write_all(String::from_utf8_lossy(&text).replace(".SH ", ".SS ").as_bytes())?;
        }
        write_examples(subcommand, out)?;
    }
    Ok(())
}

fn write_examples(command: &clap::Command, out: &mut impl Write) -> io::Result<()> {
    let Some(examples) = command.get_after_help() else { return Ok(()) };
    writeln!(out, ".PP\n.nf\n{}\n.fi", examples.to_string().replace('-', "\\-"))
}
