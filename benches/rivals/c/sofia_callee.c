// sofia_callee URI SDP: a minimal callee on nta, Sofia-SIP's layer of transactions and dialogs.
//
// This is less than a whole user agent: sessions and offer/answer state are in nua, above nta.

#include <err.h>

#include <sofia-sip/nta.h>
#include <sofia-sip/nta_tag.h>
#include <sofia-sip/sip_status.h>
#include <sofia-sip/sip_tag.h>
#include <sofia-sip/su_wait.h>
#include <sofia-sip/tport_tag.h>

static nta_agent_t *agent;
static const char *sdp;

static int on_ack(nta_incoming_magic_t *magic, nta_incoming_t *invite, const sip_t *ack) {
    (void)magic, (void)ack;
    nta_incoming_destroy(invite);
    return 0;
}

// An ACK gets no response, whatever the status.
static int in_dialog(nta_leg_magic_t *magic, nta_leg_t *dialog, nta_incoming_t *request,
                     const sip_t *sip) {
    (void)magic, (void)request;
    if (sip->sip_request->rq_method != sip_method_bye) return 501;
    nta_leg_destroy(dialog);
    return 200;
}

static int outside_dialog(nta_leg_magic_t *magic, nta_leg_t *leg, nta_incoming_t *invite,
                          const sip_t *sip) {
    (void)magic, (void)leg;
    if (sip->sip_request->rq_method != sip_method_invite) return 481;

    nta_leg_t *dialog = nta_leg_tcreate(agent, in_dialog, NULL, SIPTAG_CALL_ID(sip->sip_call_id),
                                        SIPTAG_FROM(sip->sip_to), SIPTAG_TO(sip->sip_from),
                                        NTATAG_REMOTE_CSEQ(sip->sip_cseq->cs_seq), TAG_END());
    if (!dialog || !nta_leg_tag(dialog, nta_incoming_tag(invite, NULL))) return 500;
    nta_leg_server_route(dialog, sip->sip_record_route, sip->sip_contact);

    const sip_contact_t *contact = nta_agent_contact(agent);
    nta_incoming_bind(invite, on_ack, NULL);
    nta_incoming_treply(invite, SIP_180_RINGING, SIPTAG_CONTACT(contact), TAG_END());
    nta_incoming_treply(invite, SIP_200_OK, SIPTAG_CONTACT(contact),
                        SIPTAG_CONTENT_TYPE_STR("application/sdp"), SIPTAG_PAYLOAD_STR(sdp),
                        TAG_END());
    return 0;
}

int main(int argc, char **argv) {
    if (argc != 3) errx(2, "usage: sofia_callee URI SDP");
    sdp = argv[2];

    su_init();
    su_root_t *root = su_root_create(NULL);
    // As a user agent, nta repeats a 2xx until its ACK comes, as the other stacks do.
    agent = nta_agent_create(root, URL_STRING_MAKE(argv[1]), NULL, NULL, NTATAG_UA(1),
                             TPTAG_UDP_RMEM(4 << 20), TAG_END());
    if (!agent) errx(1, "cannot listen on %s", argv[1]);
    nta_leg_tcreate(agent, outside_dialog, NULL, NTATAG_NO_DIALOG(1), TAG_END());
    su_root_run(root);
}
