//! Binding, which both drivers share, and the std driver's own interface.

use std::io::ErrorKind;
use std::time::Duration;

use sansip::Transport::{Tcp, Tls, Udp};
use sansip::blocking::{Builder, Error, InputError};
use sansip::{Application, Config, Context, Event, Listener};

use crate::authority::{AUTHORITY, naming};
use crate::peer::config;

#[test]
fn udp_and_tcp_share_the_port_that_the_system_picks() {
    let config = config(Udp, "127.0.0.1").listen(Listener::new(Tcp, ([127, 0, 0, 1], 0).into()));
    let bound = Builder::new(config).bind().unwrap();
    let [udp, tcp] = bound.listeners() else { panic!() };
    assert_ne!(udp.address().port(), 0);
    assert_eq!(udp.address(), tcp.address());
}

#[test]
fn address_in_use_names_the_listener() {
    for (transport, name) in [(Udp, "udp"), (Tcp, "tcp")] {
        let first = Builder::new(config(transport, "127.0.0.1")).bind().unwrap();
        let taken = first.listeners()[0].clone();
        let error = Builder::new(Config::default().listen(taken.clone())).bind().unwrap_err();
        let text = format!("cannot listen on {name}:{}: address in use", taken.address());
        assert_eq!(error.to_string(), text);
        let Error::Listen { listener, error, .. } = error else { panic!() };
        assert_eq!((listener, error.kind()), (taken, ErrorKind::AddrInUse));
    }
}

#[test]
fn unusable_certificates_are_refused_with_the_cause() {
    let [(chain, key), (_, other_key)] = [(); 2].map(|()| AUTHORITY.issue(&naming(&["a.test"])));
    let builder = || Builder::new(config(Tls, "127.0.0.1"));
    for (builder, words) in [
        (builder(), "cannot listen on tls:127.0.0.1:0: it needs a certificate"),
        (builder().certificate(&*key, &*chain), "no certificate found"),
        (builder().certificate(&*chain, &*chain), "no private key found"),
        (builder().certificate(&*chain, other_key), "it belongs to another certificate"),
        (builder().certificate(chain, key).roots("text"), "cannot use the trusted roots"),
    ] {
        let error = builder.bind().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

struct Echo;

impl Application for Echo {
    type Timer = ();
    type Output = usize;
    type Input = usize;

    fn event(&mut self, _: Event, _: &mut Context<'_, Self>) {}

    fn input(&mut self, input: usize, cx: &mut Context<'_, Self>) {
        cx.emit(input);
    }
}

#[test]
fn input_queue_is_bounded_and_emptied_before_a_stop() {
    let mut driver = Builder::new(Config::default()).bind().unwrap().start(Echo);
    driver.turn(Some(Duration::ZERO)).unwrap();
    let (handle, mut outputs) = (driver.handle(), Vec::new());
    let refused = (0..9_999).find_map(|input| handle.try_input(input).err());
    assert_eq!(refused, Some(InputError::Full(1024)));

    handle.stop();
    driver.run(|output| outputs.push(output)).unwrap();
    assert!(outputs.into_iter().eq(0..1024));
    drop(driver);
    assert_eq!(handle.input(7), Err(InputError::Stopped(7)));
}

#[tokio::test]
async fn outputs_that_nobody_reads_are_bounded_and_counted_on_tokio() {
    let bound = Builder::new(Config::default()).bind().unwrap();
    let mut driver = sansip::tokio::Driver::spawn(bound, Echo);
    let handle = driver.handle();
    for input in 0..65_540 {
        handle.input(input).await.unwrap();
    }
    handle.stop();
    while handle.input(0).await.is_ok() {}
    for output in 0..65_536 {
        assert_eq!(driver.next_output().await, Some(output));
    }
    assert_eq!(driver.next_output().await, None);
    assert!(driver.lost_outputs() >= 4);
    assert_eq!(handle.input(7).await, Err(InputError::Stopped(7)));
}
