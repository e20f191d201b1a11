import { graphql } from './graphql.js';
import { http } from './http.js';
import { rpc } from './rpc.js';
import type { Transport } from './transport.js';
import { ws } from './ws.js';

/** By the type of Nest's context. A call of any other type is refused, unless its handler is public. */
export const TRANSPORTS: ReadonlyMap<string, Transport> = new Map(Object.entries({ http, graphql, ws, rpc }));
