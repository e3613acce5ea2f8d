//! No engine uses a stream, a key or a tweak twice.

use chor_mpc::{conformance::check_reuse, job::Family::*, ot::Method};

use crate::{full_sweep, malicious, semi_honest, sweep_seed};

#[test]
fn majority_and_its_clients_use_nothing_twice() {
    check_reuse(&semi_honest(Majority), 5, 5, sweep_seed()).unwrap();
    for trust in [semi_honest(Majority), malicious(Majority)] {
        check_reuse(&trust, 3, 3, sweep_seed()).unwrap();
        check_reuse(&trust, 5, 3, sweep_seed()).unwrap();
    }
}

#[test]
fn gmw_uses_nothing_twice() {
    check_reuse(&semi_honest(Gmw), 3, 3, sweep_seed()).unwrap();
    check_reuse(&semi_honest(Gmw).ot(Method::Silent), 2, 2, sweep_seed()).unwrap();
}

#[test]
fn half_gates_use_nothing_twice() {
    check_reuse(&semi_honest(Garbled), 2, 2, sweep_seed()).unwrap();
}

#[test]
#[ignore = "slow"]
fn malicious_gmw_uses_nothing_twice() {
    check_reuse(&malicious(Gmw), 2, 2, sweep_seed()).unwrap();
}

#[test]
#[ignore = "slow"]
fn garbling_among_many_uses_nothing_twice() {
    check_reuse(&semi_honest(Garbled), 3, 3, sweep_seed()).unwrap();
    for family in [Gmw, Garbled].into_iter().filter(|_| full_sweep()) {
        check_reuse(&malicious(family), 4, 3, sweep_seed()).unwrap();
    }
}
