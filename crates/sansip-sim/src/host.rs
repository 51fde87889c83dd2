use std::any::{Any, TypeId};
use std::marker::PhantomData;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use sansip_endpoint::{Application, Config, Context, Counters, Endpoint, Gauges, Listener};
use sansip_transport::{Query, Transport};

use crate::hosted::Hosted;
use crate::judge::Judge;
use crate::sim::raise;
use crate::station::is_station;
use crate::world::{Note, Role, World};
use crate::{Manual, Sim, Station};

/// A sansip endpoint with the application `A` on top.
///
/// The closures that it takes run inside the simulation, and so cannot use its handles.
#[derive(Debug)]
pub struct Host<A> {
    station: Station,
    application: PhantomData<fn() -> A>,
}

is_station!(Host<A>, A);

impl<A> Clone for Host<A> {
    fn clone(&self) -> Self {
        Self { station: self.station.clone(), application: PhantomData }
    }
}

impl Sim {
    /// Adds a host. If `config` has no listener, it listens on UDP and TCP at a free address.
    pub fn host<A: Application + 'static>(
        &self,
        name: &str,
        config: Config,
        application: A,
    ) -> Host<A> {
        let mut world = self.world.borrow_mut();
        let free = world.free_address();
        let index = world.add_site(name, vec![free], Role::Busy);
        // The test takes a manual host's decisions, and sees what becomes of them.
        world.sites[index].leniency.allows_timeouts = TypeId::of::<A>() == TypeId::of::<Manual>();
        world.install(index, config, application);
        let address = world.sites[index].addresses[0];
        Host {
            station: Station { world: self.world.clone(), index, address },
            application: PhantomData,
        }
    }
}

impl World {
    /// Makes a host of a site that has only its free address so far.
    pub(crate) fn install<A: Application + 'static>(
        &mut self,
        site: usize,
        mut config: Config,
        application: A,
    ) {
        let free = self.sites[site].addresses[0];
        if config.listeners().is_empty() {
            let listener = |transport| Listener::new(transport, free);
            config = config.listen(listener(Transport::Udp)).listen(listener(Transport::Tcp));
        }
        let concrete = |listener: &Listener| match listener.address() {
            address if address.ip().is_unspecified() => {
                SocketAddr::new(self.own_ip(site, address.ip()), address.port())
            }
            address => address,
        };
        let mut addresses = config.listeners().iter().map(concrete).collect::<Vec<_>>();
        addresses.dedup();
        self.sites[site].addresses = addresses;
        self.sites[site].judge = Some(Judge::new(config.get_timing().timeout()));
        let node = Hosted::start(self.now, self.new_endpoint(site, config), application);
        let hosted = Hosted { node, outputs: Default::default(), outside: None };
        self.sites[site].role = Role::Host(Box::new(hosted));
        self.with_machine(site, |_, _| ());
    }

    /// The free address of such a site, in the IP version of `like`.
    pub(crate) fn own_ip(&self, site: usize, like: IpAddr) -> IpAddr {
        let v6 = [0x2001, 0xdb8, 0, 0, 0, 0, 0, site as u16 + 1].into();
        if like.is_ipv4() { self.sites[site].addresses[0].ip() } else { v6 }
    }
}

impl<A: Application + 'static> Host<A> {
    /// Issues commands in the application's name.
    ///
    /// # Panics
    ///
    /// If the host has crashed.
    #[track_caller]
    pub fn act<T>(&self, action: impl FnOnce(&mut Context<'_, A>) -> T) -> T {
        self.act_with_application(|_, cx| action(cx))
    }

    /// As [`act`](Self::act), with the application at hand.
    #[track_caller]
    pub fn act_with_application<T>(
        &self,
        action: impl FnOnce(&mut A, &mut Context<'_, A>) -> T,
    ) -> T {
        if self.is_down() {
            self.derail("is down, and cannot act".to_owned());
        }
        let now = self.world.borrow().now;
        let result = self.hosted(|hosted| {
            hosted.node.act(now, |watched, cx| action(&mut watched.application, &mut cx.inner()))
        });
        self.carry_on();
        result
    }

    /// Gives the application an input from the outside world.
    #[track_caller]
    pub fn input(&self, input: A::Input) {
        self.act_with_application(|application, cx| application.input(input, cx));
    }

    /// Asks the application to stop, as Ctrl-C would.
    #[track_caller]
    pub fn stop(&self) {
        self.act_with_application(A::stop);
    }

    /// Takes all that the application has emitted.
    pub fn outputs(&self) -> Vec<A::Output> {
        self.hosted(|hosted| hosted.outputs.drain(..).collect())
    }

    /// Plays the outside world from now on: `reply` gets each output, and what it returns is an
    /// input after `delay`.
    pub fn outside(
        &self,
        delay: Duration,
        mut reply: impl FnMut(A::Output) -> Option<A::Input> + 'static,
    ) {
        self.outside_with(move |output| Some((delay, reply(output)?)));
    }

    /// As [`outside`](Self::outside), with a delay for each input.
    pub fn outside_with(
        &self,
        reply: impl FnMut(A::Output) -> Option<(Duration, A::Input)> + 'static,
    ) {
        self.hosted(|hosted| hosted.outside = Some(Box::new(reply)));
    }

    /// Looks at the application.
    pub fn application<T>(&self, look: impl FnOnce(&A) -> T) -> T {
        self.hosted(|hosted| look(&hosted.node.application().application))
    }

    /// Looks at the endpoint.
    pub fn endpoint<T>(&self, look: impl FnOnce(&Endpoint) -> T) -> T {
        self.hosted(|hosted| look(hosted.node.endpoint()))
    }

    /// What the endpoint holds now.
    pub fn gauges(&self) -> Gauges {
        self.endpoint(Endpoint::gauges)
    }

    /// What the endpoint has done so far.
    pub fn counters(&self) -> Counters {
        self.endpoint(Endpoint::counters)
    }

    /// The DNS queries that it has made.
    pub fn queries(&self) -> Vec<Query> {
        self.world.borrow().sites[self.index].queries.clone()
    }

    /// Whether it has [crashed](Station::crash), and not restarted.
    pub fn is_down(&self) -> bool {
        self.world.borrow().sites[self.index].down
    }

    /// Loses all its state, and starts afresh with the same configuration.
    #[track_caller]
    pub fn restart(&self, application: A) {
        let config = self.endpoint(|endpoint| endpoint.config().clone());
        let mut world = self.world.borrow_mut();
        world.crash(self.index);
        world.note(self.index, Note::Restart);
        world.sites[self.index].down = false;
        let node = Hosted::start(world.now, world.new_endpoint(self.index, config), application);
        drop(world);
        self.hosted(|hosted| hosted.node = node);
        self.carry_on();
    }

    /// Exports all that its endpoint holds, and imports that into a fresh one, which has another
    /// generator and no connection. The application goes on as it was.
    #[track_caller]
    pub fn migrate(&self) {
        self.world.borrow_mut().migrate(self.index);
        raise(&self.world);
    }

    #[track_caller]
    fn carry_on(&self) {
        self.world.borrow_mut().with_machine(self.index, |_, _| ());
        raise(&self.world);
    }

    pub(crate) fn hosted<T>(&self, action: impl FnOnce(&mut Hosted<A>) -> T) -> T {
        let mut world = self.world.borrow_mut();
        let hosted = match &mut world.sites[self.index].role {
            Role::Host(machine) => (&mut **machine as &mut dyn Any).downcast_mut(),
            _ => None,
        };
        action(hosted.unwrap_or_else(|| panic!("the host was lost in an earlier panic")))
    }
}
