import { ERROR_STATUS, hasApiKeyPrefix } from '@keymesh/token';
import { parseBearer } from '@keymesh/verifier/engine';
import { dig, refusalBody, type Transport } from './transport.js';

/** UNAUTHENTICATED, PERMISSION_DENIED and UNAVAILABLE, by HTTP status. */
const GRPC_CODES: Record<number, number> = { 401: 16, 403: 7, 503: 14 };

function call(target: unknown, method: string, ...args: unknown[]): unknown {
  const member = dig(target, method);
  return typeof member === 'function' ? Reflect.apply(member, target, args) : undefined;
}

/** A streaming call has its metadata on the first argument, and any other as the second. */
function grpcMetadata([first, second]: unknown[]): unknown {
  return [second, dig(first, 'metadata')].find((metadata) => typeof dig(metadata, 'getMap') === 'function');
}

function natsHeaders(context: unknown): Record<string, unknown> | undefined {
  const headers = call(context, 'getHeaders');
  if (typeof dig(headers, 'get') !== 'function') return undefined;
  // A custom transport's headers may have `get` alone.
  const names = (call(headers, 'keys') ?? ['authorization', 'Authorization']) as Iterable<string>;
  const entries = Array.from(names, (name) => [name, call(headers, 'get', name)] as const);
  return Object.fromEntries(entries.filter(([, value]) => value));
}

/** Every header, named in lower case and read as text, as on an HTTP request. */
function readHeaders(args: unknown[]): Record<string, unknown> {
  const [, context] = args;
  const message = call(context, 'getMessage');
  const headers: unknown =
    call(grpcMetadata(args), 'getMap') ??
    dig(message, 'properties', 'headers') ?? // RabbitMQ
    dig(message, 'headers') ?? // Kafka
    dig(call(context, 'getPacket'), 'properties', 'userProperties') ?? // MQTT 5
    natsHeaders(context) ??
    call(context, 'getMetadata'); // TCP and Redis, from Nest 12 on
  // The sender chooses all of this, and a packet's metadata can be anything.
  if (typeof headers !== 'object' || headers === null) return {};
  return Object.fromEntries(
    Object.entries(headers)
      // The lower-case spelling goes last, and so wins.
      .sort(([a], [b]) => Number(a === a.toLowerCase()) - Number(b === b.toLowerCase()))
      .map(([name, value]) => [
        name.toLowerCase(),
        Buffer.isBuffer(value) ? value.toString() : (value as unknown),
      ]),
  );
}

export const rpc: Transport = {
  token(args, read) {
    const { authorization, 'x-api-key': key } = readHeaders(args);
    // For a transport or a Nest that has no headers, the payload carries it.
    const token = parseBearer(authorization) ?? parseBearer(dig(args[0], 'authorization'));
    if (token !== undefined || typeof key !== 'string' || !hasApiKeyPrefix(key)) return token;
    // The reader knows whether keys are on. It is shown nothing else, since the app's extractor is for HTTP.
    return read({ headers: { 'x-api-key': key } });
  },
  request(args) {
    const authorization = dig(args[0], 'authorization');
    const headers = { ...(typeof authorization === 'string' && { authorization }), ...readHeaders(args) };
    return { headers, data: args[0], context: args[1] };
  },
  place: (place, [payload]) => (place === 'body' || place === 'args' ? payload : undefined),
  userHolder: (args) => grpcMetadata(args) ?? args[1],
  async refusal(error, args) {
    // Nest hides any other class of error from the client. An app that has such handlers has this package.
    const { RpcException } = await import('@nestjs/microservices');
    if (grpcMetadata(args) === undefined) return new RpcException(refusalBody(error));
    // A gRPC status has room for a number and a text only.
    const code = GRPC_CODES[ERROR_STATUS[error.code]];
    return new RpcException({ code, message: `${error.code}: ${error.message}` });
  },
};
