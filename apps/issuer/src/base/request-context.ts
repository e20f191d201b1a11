import { AsyncLocalStorage } from 'node:async_hooks';
import type { FastifyReply } from 'fastify';

const replies = new AsyncLocalStorage<FastifyReply>();
const unanswered = new Set<FastifyReply>();

/** Until `leaveRequest`, what `work` logs and audits carries the id of this reply's request. */
export function inRequest(reply: FastifyReply, work: () => void): void {
  unanswered.add(reply);
  replies.run(reply, work);
}

/** Before Node 24, the storage slows down every promise for as long as it is on. */
export function leaveRequest(reply: FastifyReply): void {
  if (unanswered.delete(reply) && unanswered.size === 0) replies.disable();
}

/** A timer or a connection that a request has set off outlives it, and is then no longer its work. */
export function currentRequestId(): string | undefined {
  const reply = replies.getStore();
  return reply && !reply.sent ? reply.request.id : undefined;
}
