//! Socket and connection settings.

use std::{
    io,
    net::{SocketAddr, UdpSocket},
    sync::{Arc, Once},
    time::Duration,
};

use quinn::{
    Endpoint, EndpointConfig, MtuDiscoveryConfig, ServerConfig, TokioRuntime, TransportConfig,
    congestion::CubicConfig,
};
use socket2::{Domain, SockRef, Socket, Type};

use super::liveness;

/// Ten datagrams of this size fit the 64 KiB that one segmentation-offload call can send.
const LOOPBACK_MTU: u16 = 6400;
const SOCKET_BUFFER: usize = 4 << 20;
/// How much a peer may have in flight: enough for 1 Gbit/s at 60 ms.
const WINDOW: u32 = 8 << 20;
const SMALLEST_WINDOW: u32 = 64 << 10;
/// Lets the first messages of a small job leave without waiting for slow start.
const INITIAL_WINDOW: u64 = 128 << 10;

pub(super) fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    prepare(&(&socket).into());
    if address.is_ipv6() {
        let _ = socket.set_only_v6(false);
    }
    socket.bind(&address.into())?;
    Ok(socket.into())
}

pub(super) fn prepare(socket: &SockRef<'_>) {
    if let Some(shortfall) = enlarge(socket, SOCKET_BUFFER) {
        static NOTED: Once = Once::new();
        NOTED.call_once(|| tracing::warn!("{shortfall}"));
    }
}

/// Asks for socket buffers of `bytes`. Returns a warning if the system has silently capped the receive buffer.
fn enlarge(socket: &Socket, bytes: usize) -> Option<String> {
    let _ = socket.set_send_buffer_size(bytes);
    let _ = socket.set_recv_buffer_size(bytes);
    // Linux reports twice what it granted.
    let (factor, setting) = match cfg!(target_os = "linux") {
        true => (2, "net.core.rmem_max"),
        false => (1, "the system"),
    };
    let granted = socket.recv_buffer_size().ok()? / factor;
    (granted < bytes).then(|| {
        format!(
            "{setting} caps the UDP receive buffer at {granted} bytes; large runs are faster with {bytes}"
        )
    })
}

pub(super) fn endpoint(socket: UdpSocket, server: Option<ServerConfig>) -> io::Result<Endpoint> {
    let mut config = EndpointConfig::default();
    config
        .max_udp_payload_size(LOOPBACK_MTU)
        .map_err(io::Error::other)?;
    Endpoint::new(config, server, socket, Arc::new(TokioRuntime))
}

/// What is known about the path to a peer.
#[derive(Clone, Copy)]
pub(super) enum Path {
    /// Both ends are sockets of this process.
    InProcess,
    /// A loopback address, which may still lead into a tunnel.
    Loopback,
    Network,
}

/// `share` is the most that QUIC itself should hold of one peer's data.
pub(super) fn transport(path: Path, peer_timeout: Duration, share: usize) -> Arc<TransportConfig> {
    let mut config = TransportConfig::default();
    let mut congestion = CubicConfig::default();
    congestion.initial_window(INITIAL_WINDOW);
    liveness::configure(&mut config, peer_timeout, congestion);
    let window = share.clamp(SMALLEST_WINDOW as usize, WINDOW as usize) as u32;
    config
        .max_concurrent_bidi_streams(1_u8.into())
        // For the notice of a party that fails.
        .max_concurrent_uni_streams(1_u8.into())
        .stream_receive_window(window.into())
        .receive_window(window.into())
        .send_window(WINDOW.into())
        // Lost handshake packets are repeated at a multiple of this; the default is 333 ms.
        .initial_rtt(Duration::from_millis(40));
    match path {
        Path::InProcess => config
            // No NAT lies on it, and a slow answer means a busy machine.
            .keep_alive_interval(Some(peer_timeout / 4))
            .initial_mtu(LOOPBACK_MTU)
            .min_mtu(LOOPBACK_MTU)
            .mtu_discovery_config(None),
        Path::Loopback => {
            let mut discovery = MtuDiscoveryConfig::default();
            discovery.upper_bound(LOOPBACK_MTU);
            config.mtu_discovery_config(Some(discovery))
        }
        Path::Network => &mut config,
    };
    Arc::new(config)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_capped_buffer_is_noticed() {
        let cap = std::fs::read_to_string("/proc/sys/net/core/rmem_max").unwrap();
        let cap: usize = cap.trim().parse().unwrap();
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).unwrap();
        assert_eq!(enlarge(&socket, cap), None);
        let note = enlarge(&socket, cap + 4096).unwrap();
        assert!(note.starts_with("net.core.rmem_max") && note.contains(&cap.to_string()));
    }
}
