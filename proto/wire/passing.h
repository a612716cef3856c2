/*
 * Passing a descriptor, as SCM_RIGHTS on a newline of its own. It is sent only once the daemon has
 * said that it is ready, so that no other read of a socket ever takes one in.
 */
#ifndef WIRE_PASSING_H
#define WIRE_PASSING_H

/* With -1, the newline alone. If this fails, the end of the output makes the peer answer. */
void wire_send_descriptor(int socket, int descriptor);

/* -1 if the next byte brings none; errno is then EMFILE if this process is out of descriptors. */
int wire_receive_descriptor(int socket);

#endif
