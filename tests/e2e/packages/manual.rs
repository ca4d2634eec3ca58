//! `tiercel man` and `tiercel completions`.

use crate::support::Sandbox;

#[test]
fn every_command_has_a_page_with_its_options() {
    let sandbox = Sandbox::new();
    let pages = sandbox.tiercel(&["man", "man/man1", "--json"]).exits(0).json()["pages"].clone();
    let help = sandbox.tiercel(&["--help"]).exits(0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let listed = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let commands: Vec<_> = listed.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"copy"), "{help}");
    for command in commands.into_iter().filter(|it| *it != "help") {
        let name = format!("tiercel-{command}.1");
        assert!(pages.as_array().unwrap().contains(&name.as_str().into()), "{name}");
    }

    for (command, option) in [
        ("copy", "--max-delete"),
        ("hold-add", "--reason <TEXT>"),
        ("import", "--split-by"),
        ("distcp", "-update"),
    ] {
        let page = sandbox.path(&format!("man/man1/tiercel-{command}.1"));
        let page = std::fs::read_to_string(page).unwrap();
        assert!(page.replace("\\-", "-").contains(option), "{page}");
    }
    sandbox.write("file", "");
    sandbox.tiercel(&["man", "file"]).exits(1).complains_of("cannot write in file");
}

#[test]
fn each_shell_gets_its_own_script() {
    let sandbox = Sandbox::new();
    for (shell, mark) in
        [("bash", "complete -F"), ("zsh", "#compdef tiercel"), ("fish", "complete -c")]
    {
        let script = sandbox.tiercel(&["completions", shell]).exits(0).stdout;
        assert!([mark, "max-delete", "split-by"].iter().all(|it| script.contains(it)), "{shell}");
        assert!(!script.contains("ticket is on standard input"), "{shell} offers a hidden command");
    }
    sandbox.tiercel(&["completions", "csh"]).exits(2).complains_of("zsh");
}
