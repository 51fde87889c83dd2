use crate::program::{Program, file, run};

#[test]
fn a_call_goes_over_every_transport() {
    let identity = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let files = [identity.cert.pem(), identity.signing_key.serialize_pem()].map(file);
    let [cert, key] = files.each_ref().map(|file| file.path().display());
    for transport in ["udp", "tcp", "tls", "ws", "wss"] {
        let listen = format!("--listen {transport}:127.0.0.1:0 --advertise localhost");
        let (mut server, at) =
            Program::serve(&format!("answer {listen} --cert {cert} --key {key}"));
        let uri = format!("sip:bob@localhost:{};transport={transport}", at.port());
        run(&format!("call {uri} --calls 1 --ca {cert}")).succeeds();
        assert_eq!(server.event("incoming")["transport"], transport.to_uppercase());
    }
}

#[test]
fn a_proxy_gets_the_request_whatever_its_uri() {
    let (mut server, address) = Program::serve("answer");
    run(&format!("call tel:+15550100 --proxy {address} --calls 1")).succeeds();
    assert_eq!(server.event("incoming")["uri"], "tel:+15550100");
}

#[test]
fn a_wildcard_certificate_counts_only_when_accepted() {
    let identity = rcgen::generate_simple_self_signed(["*.pbx.localhost".into()]).unwrap();
    let files = [identity.cert.pem(), identity.signing_key.serialize_pem()].map(file);
    let [cert, key] = files.each_ref().map(|file| file.path().display());
    let (_server, at) =
        Program::serve(&format!("answer --listen tls:127.0.0.1:0 --cert {cert} --key {key}"));
    let ping = format!("ping sips:sip.pbx.localhost:{} --listen 127.0.0.1:0", at.port());
    run(&ping).is(1, "as a trusted root with --ca");
    run(&format!("{ping} --ca {cert}")).is(1, "give --accept-wildcards");
    run(&format!("{ping} --ca {cert} --accept-wildcards")).succeeds();
}
