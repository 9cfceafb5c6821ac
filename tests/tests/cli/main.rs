//! What holds for every command: its help, its refusals, and the flags and report keys that users rely on.

mod manners;
mod surface;

use farshade_tests::farshade;

/// What a command prints for `--help`.
fn help(command: &[String]) -> String {
    let output = farshade().args(command).arg("--help").output().unwrap();
    assert!(output.status.success(), "{command:?} has no help");
    String::from_utf8(output.stdout).unwrap()
}

/// The words of `command` and of every command below it.
fn commands(command: Vec<String>) -> Vec<Vec<String>> {
    let help = help(&command);
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let below: Vec<_> =
        names.flat_map(|name| commands([command.clone(), vec![name.to_owned()]].concat())).collect();
    [vec![command], below].concat()
}
