import { HttpRefusal } from './refusal.js';
import type { Transport } from './transport.js';

/** Express's response and Fastify's reply both have this. */
interface Response {
  header?(name: string, value: string): unknown;
}

export const http: Transport = {
  token: (args, read) => read(args[0]),
  request: (args) => args[0],
  userHolder: (args) => args[0],
  refusal(error, [, response]) {
    const refusal = new HttpRefusal(error);
    for (const [name, value] of Object.entries(refusal.headers)) (response as Response).header?.(name, value);
    return refusal;
  },
};
