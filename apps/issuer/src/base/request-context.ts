import { AsyncLocalStorage } from 'node:async_hooks';
import type { FastifyReply } from 'fastify';

const replies = new AsyncLocalStorage<FastifyReply>();

/** What `work` logs and audits, however much later, carries the id of this reply's request. */
export function inRequest(reply: FastifyReply, work: () => void): void {
  replies.run(reply, work);
}

/** A timer or a connection that a request has set off outlives it, and is then no longer its work. */
export function currentRequestId(): string | undefined {
  const reply = replies.getStore();
  return reply && !reply.sent ? reply.request.id : undefined;
}
