//! `serve` and `view` as two processes, on two hosts that exist only for the test.

use std::ffi::OsStr;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use farshade_tests::{farshade, needs, report};

/// Says that it has its namespace, and then lives until the test closes its input.
const HOLD: [&str; 3] = ["sh", "-c", "echo ready; exec cat"];
const DROP_A_TENTH: &str = "add table inet test; \
    add chain inet test input { type filter hook input priority 0; }; \
    add rule inet test input meta l4proto udp numgen random mod 10 == 0 counter drop";
/// An address for documentation, which only the two namespaces can reach.
const SERVER: &str = "192.0.2.1:7464";

/// A process that ends with the test, however that ends.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A network namespace, which lasts as long as the process that holds it.
struct Host(Process);

impl Host {
    fn start(unshare: &mut Command) -> Option<Self> {
        let mut holder =
            Process(unshare.args(HOLD).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().ok()?);
        let line = BufReader::new(holder.0.stdout.take()?).lines().next()?.ok()?;
        (line == "ready").then_some(Self(holder))
    }

    fn pid(&self) -> u32 {
        let Self(Process(holder)) = self;
        holder.id()
    }

    fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("nsenter");
        command
            .args(["--user", "--net", "--preserve-credentials", "--target", &self.pid().to_string()])
            .arg(program);
        let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
        command.env("PATH", path).env("FARSHADE_KEY", "a passphrase for one test");
        command
    }

    fn run(&self, line: &str) -> Option<String> {
        let mut words = line.split_whitespace();
        let output = self.command(words.next()?).args(words).stderr(Stdio::inherit()).output().ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
    }

    fn packets_dropped(&self) -> u32 {
        let rules = self.run("nft list ruleset").unwrap();
        rules.split_whitespace().skip_while(|word| *word != "packets").nth(1).unwrap().parse().unwrap()
    }
}

/// Two hosts on one cable, each of which drops a tenth of the UDP that reaches it.
fn lossy_pair() -> Option<[Host; 2]> {
    let server = Host::start(Command::new("unshare").args(["--user", "--map-root-user", "--net"]))?;
    let client = Host::start(server.command("unshare").arg("--net"))?;
    server.run(&format!("ip link add cable type veth peer name cable netns {}", client.pid()))?;
    for (host, address) in [(&server, "192.0.2.1/24"), (&client, "192.0.2.2/24")] {
        host.run(&format!("ip address add {address} dev cable"))?;
        host.run("ip link set cable up")?;
        host.run(&format!("nft {DROP_A_TENTH}"))?;
    }
    Some([server, client])
}

fn psnr_db(a: &image::RgbImage, b: &image::RgbImage) -> f64 {
    assert_eq!(a.dimensions(), b.dimensions());
    let squares: f64 = a.iter().zip(b.iter()).map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * a.len() as f64 / squares).log10()
}

#[test]
fn two_processes_survive_a_tenth_of_their_packets_dropped_by_nftables() {
    let Some([server, client]) = needs("user namespaces, iproute2 and nftables", lossy_pair()) else {
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    let [scene, truth, frames] = ["scene.toml", "truth.png", "frames"].map(|name| folder.path().join(name));
    // The dragon lands in its last pose, so the last frame has a known truth whenever it is drawn.
    let text = "version = 1\n[head]\nsize = [320, 240]\nposition = [5, 3, 9]\nlook_at = [0, 2, 0]\n\
        [[actor]]\nmodel = \"dragon\"\nclip = \"fly\"\nrepeat = \"once\"\n";
    fs::write(&scene, text).unwrap();
    assert!(
        farshade()
            .arg("render")
            .arg(&scene)
            .args(["--time", "9", "--out"])
            .arg(&truth)
            .output()
            .unwrap()
            .status
            .success()
    );

    let mut serve = server.command(farshade().get_program());
    serve
        .arg("serve")
        .arg(&scene)
        .args(["--bind", SERVER, "--seconds", "120"])
        .stdout(Stdio::null())
        .stderr(Stdio::piped());
    let mut serving = Process(serve.spawn().unwrap());
    let mut notes = BufReader::new(serving.0.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(notes.any(|note| note.starts_with("listening on")));
    let mut view = client.command(farshade().get_program());
    view.args([
        "view",
        SERVER,
        "--json",
        "--size",
        "320x240",
        "--frame-rate",
        "30",
        "--seconds",
        "7",
        "--out",
    ])
    .arg(&frames);
    let viewed = report(&view.output().unwrap(), 0);
    drop(serving);

    assert_eq!(notes.filter(|note| note.ends_with("joined")).count(), 1, "the session did not last");
    assert!(server.packets_dropped() >= 5 && client.packets_dropped() >= 5);
    assert!((0.03..0.2).contains(&viewed["loss"].as_f64().unwrap()), "{viewed}");
    let last = fs::read_dir(&frames).unwrap().map(|entry| entry.unwrap().path()).max().unwrap();
    let [shown, truth] = [last, truth].map(|path| image::open(path).unwrap().into_rgb8());
    println!("the last frame has {:.1} dB: {viewed}", psnr_db(&shown, &truth));
    assert!(psnr_db(&shown, &truth) > 30.0);
}
