// sofia_parser FILE... REPEATS: parse and typed read with Sofia-SIP, as src/race.rs expects it.
//
// Sofia-SIP copies the datagram and parses every header that it knows, which is more than is read.

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <sofia-sip/msg.h>
#include <sofia-sip/sip.h>
#include <sofia-sip/sip_header.h>

enum { WARM_UP = 500, MOST_FILES = 16 };

struct datagram {
    char bytes[4096];
    size_t length;
};

struct reading {
    const char *method, *uri_host, *branch, *via_host, *via_port;
    const char *from_tag, *to_tag, *call_id, *cseq_method;
    int status;
    unsigned cseq;
    size_t body_length;
};

static struct datagram datagrams[MOST_FILES];
static int count;

// Volatile, so that the compiler cannot drop the reads.
static void (*volatile see)(const struct reading *);

static const char *or_dash(const char *text) { return text ? text : "-"; }

static void print(const struct reading *r) {
    if (r->method) printf("%s", r->method);
    else printf("%d", r->status);
    printf(" %s via %s %s %s tags %s %s call %s cseq %u %s body %zu\n", or_dash(r->uri_host),
           r->via_host, or_dash(r->via_port), or_dash(r->branch), or_dash(r->from_tag),
           or_dash(r->to_tag), r->call_id, r->cseq, r->cseq_method, r->body_length);
}

static void ignore(const struct reading *r) { (void)r; }

static void parse_and_read(const struct datagram *datagram) {
    msg_t *message = msg_make(sip_default_mclass(), 0, datagram->bytes, datagram->length);
    const sip_t *sip = sip_object(message);
    if (!sip || msg_has_error(message) || sip->sip_error || !sip->sip_via || !sip->sip_from ||
        !sip->sip_to || !sip->sip_call_id || !sip->sip_cseq)
        errx(1, "Sofia-SIP refuses a message");
    see(&(struct reading){
        .method = sip->sip_request ? sip->sip_request->rq_method_name : NULL,
        .status = sip->sip_status ? sip->sip_status->st_status : 0,
        .uri_host = sip->sip_request ? sip->sip_request->rq_url->url_host : NULL,
        .branch = sip->sip_via->v_branch,
        .via_host = sip->sip_via->v_host,
        .via_port = sip->sip_via->v_port,
        .from_tag = sip->sip_from->a_tag,
        .to_tag = sip->sip_to->a_tag,
        .call_id = sip->sip_call_id->i_id,
        .cseq = sip->sip_cseq->cs_seq,
        .cseq_method = sip->sip_cseq->cs_method_name,
        .body_length = sip->sip_payload ? sip->sip_payload->pl_len : 0,
    });
    msg_destroy(message);
}

static void repeat(long repeats) {
    while (repeats-- > 0)
        for (int i = 0; i < count; i++) parse_and_read(&datagrams[i]);
}

static long long nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int main(int argc, char **argv) {
    count = argc - 2;
    if (count < 1 || count > MOST_FILES) errx(2, "usage: sofia_parser FILE... REPEATS");
    for (int i = 0; i < count; i++) {
        FILE *file = fopen(argv[i + 1], "rb");
        if (!file) err(1, "cannot read %s", argv[i + 1]);
        datagrams[i].length = fread(datagrams[i].bytes, 1, sizeof datagrams[i].bytes, file);
        fclose(file);
    }

    see = print;
    repeat(1);
    see = ignore;
    repeat(WARM_UP);
    long long start = nanoseconds();
    repeat(atol(argv[argc - 1]));
    printf("%lld\n", nanoseconds() - start);
}
