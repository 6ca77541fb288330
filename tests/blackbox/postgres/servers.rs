//! What a site runs beside its PostgreSQL server: a standby, a pooler, and another client.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdout, Command, Stdio};

use tempfile::TempDir;
use url::Url;

use super::*;
use crate::sip::servers::Daemon;

/// A folder that belongs to the user whom PostgreSQL runs as.
pub struct ServerFolder {
    pub folder: TempDir,
    pub user: (u32, u32),
}

impl ServerFolder {
    pub fn new(postgres: &Postgres) -> Self {
        let data = std::fs::metadata(postgres.sql("SHOW data_directory").trim()).unwrap();
        let folder = TempDir::new().unwrap();
        chown(folder.path(), Some(data.uid()), Some(data.gid())).unwrap();
        Self { folder, user: (data.uid(), data.gid()) }
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).uid(self.user.0).gid(self.user.1);
        command
    }
}

/// A server that has the databases of another under the same names and passwords.
pub struct SecondServer {
    daemon: Daemon,
    _folder: ServerFolder,
}

impl SecondServer {
    /// A hot standby that follows by streaming replication.
    pub fn standby(primary: &Postgres) -> Self {
        let folder = ServerFolder::new(primary);
        let programs = primary.sql("SELECT setting FROM pg_config WHERE name = 'BINDIR'");
        let program = |name: &str| folder.command(&format!("{}/{name}", programs.trim()));
        let flags = ["-D", "data", "-R", "--no-sync", "--checkpoint=fast", "-d", &primary.url()];
        Outcome::of(program("pg_basebackup").args(flags), "").succeeds();
        let ready = "ready to accept read-only connections";
        let daemon = Daemon::start(folder.folder.path(), "QUIT", ready, |port| {
            let mut command = program("postgres");
            command.args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-p", &port.to_string()]);
            command.args(["-c", "fsync=off"]);
            command
        });
        Self { daemon, _folder: folder }
    }

    /// PgBouncer in session mode, with its defaults for everything else.
    pub fn pgbouncer(postgres: &Postgres) -> Self {
        let folder = ServerFolder::new(postgres);
        let path = folder.folder.path();
        let url = Url::parse(&postgres.url()).unwrap();
        let users = format!("\"{}\" \"{}\"\n", url.username(), url.password().unwrap());
        std::fs::write(path.join("users"), users).unwrap();
        let daemon = Daemon::start(path, "KILL", "process up", |port| {
            let settings = format!(
                "[databases]\n* = host=127.0.0.1 port={}\n\
                 [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
                 auth_type = scram-sha-256\nauth_file = users\npool_mode = session\n",
                url.port().unwrap()
            );
            std::fs::write(path.join("pgbouncer.ini"), settings).unwrap();
            let mut command = folder.command("/usr/sbin/pgbouncer");
            command.arg("pgbouncer.ini");
            command
        });
        Self { daemon, _folder: folder }
    }

    /// The URL of the site's database on this server.
    pub fn url(&self, site: &Site) -> String {
        let mut url = Url::parse(database_url(site)).unwrap();
        url.set_port(Some(self.daemon.port)).unwrap();
        url.into()
    }

    pub fn gateway(&self, site: &Site) -> Server {
        let flags = ["--domain", "example.com", "--database-url", &self.url(site)];
        let mut command = site.bare_command(&["serve", "--listen", "127.0.0.1:0"]);
        command.args(flags);
        Server::from_command(site.twin(), command)
    }
}

/// A psql that stays connected, and so keeps its locks and prepared statements.
pub struct Session {
    process: Child,
    output: BufReader<ChildStdout>,
}

impl Session {
    pub fn open(url: &str) -> Self {
        let mut psql = Command::new("sh");
        psql.args(["-c", "exec psql -XqAt \"$0\" 2>&1", url]);
        let mut process = psql.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()), process }
    }

    /// Gives the rows and the errors.
    pub fn run(&mut self, statements: &str) -> String {
        writeln!(self.process.stdin.as_ref().unwrap(), "{statements};\n\\echo END").unwrap();
        let lines = (&mut self.output).lines().map(Result::unwrap);
        lines.take_while(|line| line != "END").collect::<Vec<_>>().join("\n")
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
