import { refusalBody } from './refusal.js';
import { readParameters } from './token-reader.js';
import { dig, type Transport } from './transport.js';

/** The request that opened each `ws` socket, which the socket itself does not keep. */
export const upgradeRequests = new WeakMap<object, object>();

export const ws: Transport = {
  token: ([socket], read) =>
    readParameters(dig(socket, 'handshake', 'auth')) ??
    read(upgradeRequests.get(socket as object) ?? dig(socket, 'request')),
  userHolder: ([socket]) => socket,
  async refusal(error) {
    // Nest hides any other class of error from the client. An app that has gateways has this package.
    const { WsException } = await import('@nestjs/websockets');
    return new WsException(refusalBody(error));
  },
};
