//! A minimal callee on rsipstack's dialog layer.

use std::sync::Arc;

use anyhow::{Result, bail};
use rsipstack::EndpointBuilder;
use rsipstack::dialog::dialog::{Dialog, DialogState, DialogStateSender};
use rsipstack::dialog::dialog_layer::DialogLayer;
use rsipstack::platform::CancellationToken;
use rsipstack::sip::headers::Header;
use rsipstack::sip::method::Method;
use rsipstack::sip::uri::Uri;
use rsipstack::transaction::transaction::Transaction;
use rsipstack::transport::TransportLayer;
use rsipstack::transport::udp::UdpConnection;
use socket2::SockRef;
use tokio::net::UdpSocket;

use super::SDP;
use crate::process::ADDRESS;

pub async fn serve() -> Result<()> {
    let socket = UdpSocket::bind(ADDRESS).await?;
    SockRef::from(&socket).set_recv_buffer_size(4 << 20)?;
    let transports = TransportLayer::new(CancellationToken::new());
    transports
        .add_transport(UdpConnection::from_socket(Arc::new(socket), None, None).await?.into());
    let endpoint = EndpointBuilder::new().with_transport_layer(transports).build();
    let mut incoming = endpoint.incoming_transactions()?;
    let dialogs = DialogLayer::new(endpoint.inner.clone());
    let (states, mut changes) = dialogs.new_dialog_state_channel();
    let contact = dialogs.build_local_contact(None, None)?;
    tokio::spawn(async move { endpoint.serve().await });

    loop {
        tokio::select! {
            Some(transaction) = incoming.recv() => take(transaction, &dialogs, &states, &contact)?,
            Some(state) = changes.recv() => {
                if let DialogState::Terminated(id, _) = state {
                    dialogs.remove_dialog(&id);
                }
            }
            else => bail!("the endpoint has stopped"),
        }
    }
}

fn take(
    mut transaction: Transaction,
    dialogs: &DialogLayer,
    states: &DialogStateSender,
    contact: &Uri,
) -> Result<()> {
    let mut dialog = if transaction.original.method == Method::Invite {
        let (states, contact) = (states.clone(), Some(contact.clone()));
        let call = dialogs.get_or_create_server_invite(&transaction, states, None, contact)?;
        call.ringing(None, None)?;
        call.accept(Some(vec![Header::ContentType("application/sdp".into())]), Some(SDP.into()))?;
        Dialog::Invite(call)
    } else if let Some(dialog) = dialogs.match_dialog(&transaction) {
        dialog
    } else {
        return Ok(());
    };
    tokio::spawn(async move {
        if let Err(error) = dialog.handle(&mut transaction).await {
            eprintln!("cannot handle a request: {error}");
        }
    });
    Ok(())
}
