import { queryOf } from '@keymesh/verifier/engine';
import { dig, readParameters, refusalBody, type Transport } from './transport.js';

/** The request that opened each `ws` socket, which the socket itself does not keep. */
export const upgradeRequests = new WeakMap<object, object>();

const handshakeOf = ([socket]: unknown[]): unknown =>
  upgradeRequests.get(socket as object) ?? dig(socket, 'request');

export const ws: Transport = {
  token: (args, read) => readParameters(dig(args[0], 'handshake', 'auth')) ?? read(handshakeOf(args)),
  request: handshakeOf,
  place(place, args) {
    if (place === 'query') return queryOf(dig(handshakeOf(args), 'url'));
    return place === 'params' ? undefined : args[1];
  },
  userHolder: ([socket]) => socket,
  async refusal(error) {
    // Bundlers take an import in a `try` as optional. An app that has gateways has this package.
    try {
      // Nest hides any other class of error from the client.
      const { WsException } = await import('@nestjs/websockets');
      return new WsException(refusalBody(error));
    } catch {
      return error;
    }
  },
};
