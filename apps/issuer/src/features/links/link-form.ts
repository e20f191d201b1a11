import type { FastifyRequest } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import { textIn } from '../pages/form-fields.js';
import { PageError, type WayOn } from '../pages/page-error.js';
import { isDeadLink, type PresentedLink, type Purpose } from './links.js';

const ADVICE: Record<Purpose, string> = {
  invite: 'If you have chosen a password already, log in with it. If not, ask for a new invitation.',
  reset: 'If you have not chosen a new password yet, ask for a new link.',
  verify: 'Your account shows whether your address is confirmed, and can send a new link.',
};

/** From the link's query, or from the hidden fields of the form that it led to. */
export function linkIn(request: FastifyRequest, purpose: Purpose): PresentedLink {
  const fields = request.method === 'POST' ? request.body : request.query;
  // Copied from a sentence, a link can take the punctuation after it along.
  const read = (name: string): string => /\w*/.exec(textIn(fields, name).trim())?.[0] ?? '';
  return { purpose, token: read('token'), proof: read('proof'), address: addressOf(request) };
}

/** Turns a dead link into its page, which is the same whatever ended it. Any other error is thrown as it is. */
export function refuseLink(error: unknown, purpose: Purpose, wayOn: WayOn): never {
  if (!isDeadLink(error)) throw error;
  const message = `It was used, has expired or is cut short, or the account has changed. ${ADVICE[purpose]}`;
  throw new PageError(400, 'This link no longer works', message, wayOn);
}
