import { HttpRefusal } from './http.js';
import { dig, readParameters, type Transport } from './transport.js';

/** Mercurius does not show resolvers its WebSocket, so Keymesh adds it to the context under this name. */
export const MERCURIUS_SOCKET = Symbol('Keymesh socket');

/** A federation reference resolver has no `args` argument. */
export const contextOf = (args: unknown[]): unknown => args[args.length === 3 ? 1 : 2];

/** Apollo's driver names it `req`, and Mercurius's hangs it on the reply. */
function requestOf(args: unknown[]): unknown {
  const context = contextOf(args);
  return dig(context, 'req') ?? dig(context, 'reply', 'request') ?? dig(context, 'request') ?? context;
}

/** Over graphql-ws, its connection stands where the request would, unless the app's `context` has moved it. */
function fromConnection(args: unknown[], ...path: string[]): unknown {
  return dig(requestOf(args), ...path) ?? dig(contextOf(args), ...path);
}

/** Over graphql-ws, the handshake. */
const httpRequestOf = (args: unknown[]): unknown =>
  fromConnection(args, 'extra', 'request') ?? requestOf(args);

function tokenOfConnection(args: unknown[]): string | undefined {
  const parameters = fromConnection(args, 'connectionParams');
  if (parameters) return readParameters(parameters);
  // Mercurius has its own name for them, and also takes them nested under `headers`.
  const init = dig(contextOf(args), '_connectionInit');
  return readParameters(init) ?? readParameters(dig(init, 'headers'));
}

/** Undefined over HTTP. */
export function socketOf(args: unknown[]): { close?(code: number, reason: string): void } | undefined {
  return (fromConnection(args, 'extra', 'socket') ?? dig(contextOf(args), MERCURIUS_SOCKET)) as
    object | undefined;
}

/** An object that all the resolvers of one request, or of one operation on a socket, have in common. */
export function operationOf(args: unknown[]): unknown {
  const request = requestOf(args);
  const isHttp = dig(request, 'headers') !== undefined && fromConnection(args, 'extra') === undefined;
  // A connection carries many operations, and graphql-js makes the variables afresh for each.
  return isHttp && dig(request, 'headers', 'upgrade') === undefined
    ? request
    : dig(args.at(-1), 'variableValues');
}

export const graphql: Transport = {
  token: (args, read) => tokenOfConnection(args) ?? read(httpRequestOf(args)),
  request: httpRequestOf,
  // A reference resolver's first argument is the reference.
  place: (place, args) => (place === 'args' ? args[args.length === 3 ? 0 : 1] : undefined),
  userHolder: requestOf,
  refusal: (error) => new HttpRefusal(error),
};
