//! `farshade serve`.

use super::args::{BackendArgs, Defaults, SceneArgs};
use super::link::LinkArgs;
use super::{CommandOutcome, Console};
use crate::Result;
use crate::cli::key::{KeyArgs, warn_if_weak};
use crate::cli::signals;
use crate::server::{Client, DEFAULT_ADDRESS, Server, ServerOptions};
use crate::shared::check;

/// Stream a scene to `farshade view`, until Ctrl-C
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade serve courtyard --bind 0.0.0.0:7464 --key-file farshade.key")]
pub struct Args {
    /// Where to listen. Any host but loopback needs a key
    #[arg(long, visible_alias = "listen", value_name = "HOST:PORT", default_value = DEFAULT_ADDRESS)]
    bind: String,
    #[command(flatten)]
    key: KeyArgs,
    /// The most that the server sends each client, in Mbit/s with all headers
    #[arg(long, value_name = "R", default_value_t = 30.0, allow_negative_numbers = true)]
    mbit: f64,
    /// The most clients at once
    #[arg(long, value_name = "N", default_value_t = 64)]
    max_clients: usize,
    /// Stop after this long
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    seconds: Option<f64>,
    #[command(flatten)]
    backend: BackendArgs,
    #[command(flatten)]
    link: LinkArgs,
    #[command(flatten)]
    scene: SceneArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let seconds = args.seconds.map_or(Ok(f64::INFINITY), |seconds| check::amount("--seconds", seconds))?;
    let options = ServerOptions::new().address(args.bind).mbit(args.mbit).max_clients(args.max_clients);
    let passphrase = args.key.passphrase()?;
    let options = passphrase.iter().fold(options, ServerOptions::key).backend(args.backend.backend()?);
    let options = args.link.build_if_given()?.into_iter().fold(options, ServerOptions::link);
    let mut scene = args.scene.build(Defaults::STANDARD, console)?;
    let mut server = Server::bind(&options)?;
    passphrase.iter().for_each(|passphrase| warn_if_weak(passphrase, console));
    let should_stop = signals::stop_requested()?;
    console.note(format_args!("listening on {0}; watch with `farshade view {0}`", server.address()));
    let mut known = Vec::new();
    while scene.time() < seconds && !should_stop() {
        server.update(&mut scene)?;
        let clients = server.clients();
        strangers(&clients, &known)
            .for_each(|client| console.note(format_args!("{} joined", client.address)));
        strangers(&known, &clients).for_each(|client| console.note(format_args!("{} left", client.address)));
        known = clients;
    }
    console.report(&server.report())?;
    Ok(CommandOutcome::Passed)
}

/// Those of `some` that are not among `others`.
fn strangers<'a>(some: &'a [Client], others: &'a [Client]) -> impl Iterator<Item = &'a Client> {
    some.iter().filter(|client| others.iter().all(|other| other.id != client.id))
}
