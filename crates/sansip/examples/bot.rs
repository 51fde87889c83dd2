//! Registers, answers, reads a key, and transfers the caller to the extension of that number:
//! `SIP_PASSWORD=… cargo run --example bot --features tokio IP:PORT sip:bot@pbx.example.com`.

use std::{env, error::Error, net::SocketAddr, time::Duration};

use sansip::{Agent, Credentials, Registration, Transfer, UriBuf, sdp::Capabilities};

async fn bot(address: SocketAddr, user: UriBuf, password: String) -> Result<(), Box<dyn Error>> {
    let media = Capabilities::telephony((address.ip(), 4000).into());
    let agent = Agent::builder().listen(address).media(media).start().await?;
    let name = user.as_uri().user().ok_or("the URI has no user")?.to_string();
    let account = Registration::new(user.clone());
    let _account = agent.register(account.credentials(Credentials::new(&name, &password))).await?;
    while let Some(incoming) = agent.incoming().await {
        let (mut call, user) = (incoming.accept().await?, user.clone());
        tokio::spawn(async move {
            let key = tokio::time::timeout(Duration::from_secs(60), call.next_key()).await;
            if let Ok(Some(key @ '1'..='9')) = key {
                let outcome = call.transfer(Transfer::to(user.with_user(format!("10{key}")))).await;
                println!("transfer to 10{key}: {outcome:?}");
            }
            call.hang_up().await;
        });
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let argument = |index| env::args().nth(index).ok_or("give IP:PORT and the account's URI");
    bot(argument(1)?.parse()?, argument(2)?.parse()?, env::var("SIP_PASSWORD")?).await
}
