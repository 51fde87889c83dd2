// floor PORT SDP: the least that a callee can cost. It makes three recvfrom and three sendto calls
// for each call, keeps no state, checks nothing, and understands only SIPp's built-in caller.

#define _GNU_SOURCE
#include <err.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

enum { DATAGRAM = 2048 };

static int udp;
static struct sockaddr_in peer;

// SIPp's headers start with Via, From, To, Call-ID and CSeq, which are what a response copies.
static void respond(const char *request, const char *status, const char *tag, const char *rest) {
    const char *via = strchr(request, '\n');
    const char *to_end = via ? strstr(via, "\r\nCall-ID:") : NULL;
    const char *cseq_end = to_end ? strstr(to_end, "\r\nContact:") : NULL;
    if (!cseq_end) return;

    static char response[3 * DATAGRAM];
    char *end = stpcpy(response, status);
    end = stpcpy(mempcpy(end, via, to_end - via), tag);
    end = stpcpy(mempcpy(end, to_end, cseq_end - to_end), rest);
    sendto(udp, response, end - response, 0, (struct sockaddr *)&peer, sizeof peer);
}

int main(int argc, char **argv) {
    if (argc != 3) errx(2, "usage: floor PORT SDP");
    const char *port = argv[1], *sdp = argv[2];

    char ringing[DATAGRAM], answer[DATAGRAM];
    snprintf(ringing, sizeof ringing,
             "\r\nContact: <sip:127.0.0.1:%s>\r\nContent-Length: 0\r\n\r\n", port);
    snprintf(answer, sizeof answer,
             "\r\nContact: <sip:127.0.0.1:%s>\r\nContent-Type: application/sdp"
             "\r\nContent-Length: %zu\r\n\r\n%s", port, strlen(sdp), sdp);

    struct sockaddr_in local = {
        .sin_family = AF_INET,
        .sin_port = htons(atoi(port)),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    udp = socket(AF_INET, SOCK_DGRAM, 0);
    setsockopt(udp, SOL_SOCKET, SO_RCVBUF, &(int){4 << 20}, sizeof(int));
    if (bind(udp, (struct sockaddr *)&local, sizeof local)) err(1, "cannot listen on %s", port);

    for (;;) {
        char request[DATAGRAM];
        ssize_t length = recvfrom(udp, request, sizeof request - 1, 0, (struct sockaddr *)&peer,
                                  &(socklen_t){sizeof peer});
        if (length < 0) err(1, "cannot receive");
        request[length] = '\0';
        if (request[0] == 'I') {
            respond(request, "SIP/2.0 180 Ringing\r", ";tag=floor", ringing);
            respond(request, "SIP/2.0 200 OK\r", ";tag=floor", answer);
        } else if (request[0] == 'B') {
            respond(request, "SIP/2.0 200 OK\r", "", "\r\nContent-Length: 0\r\n\r\n");
        }
    }
}
