import { hash } from 'node:crypto';
import { KeymeshError } from '@keymesh/token';
import { createParamDecorator } from '@nestjs/common';
import { ApiHeader } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { PreconditionFailed } from './error-answer.js';
import type { Request } from './request-origin.js';

/** The versions that a change may replace. Undefined for a request that sets no condition. */
export type Expected = readonly string[] | 'any' | undefined;

/** RFC 9110 §13.1.1. A weak tag counts too, since a proxy that compresses makes ours weak, and so does a bare number. */
export function readIfMatch(header: string | undefined): Expected {
  if (header === undefined) return undefined;
  if (header.trim() === '*') return 'any';
  const tags = header.split(',').map((tag) => /^\s*(?:(?:W\/)?"([^"]*)"|(\d+))\s*$/.exec(tag));
  if (tags.includes(null))
    throw new KeymeshError('invalid_request', 'If-Match must be an ETag: the version, in quotes.');
  return tags.map((tag) => tag?.[1] ?? tag?.[2] ?? '');
}

/** Gives the request's `Expected`. */
export const IfMatch: () => ParameterDecorator = createParamDecorator((_data: unknown, context) =>
  readIfMatch(context.switchToHttp().getRequest<Request>().headers['if-match']),
);

export const TakesIfMatch = (what: string): MethodDecorator =>
  ApiHeader({
    name: 'If-Match',
    required: false,
    description: `The ETag of the ${what} that this may replace`,
  });

export function setETag(reply: FastifyReply, version: number | string): void {
  reply.header('etag', `"${version}"`);
}

/** Worked out and not stored, so that it follows what an older issuer writes too. */
export const versionOf = (terms: readonly unknown[]): string =>
  hash('sha256', JSON.stringify(terms)).slice(0, 32);

/** The check that throws the 412. It must be given the very record that the change then replaces by compare-and-set. */
export function expecting<Item>(
  expected: Expected,
  versionOfItem: (item: Item) => string,
  what: string,
): (current: Item) => void {
  return (current) => {
    if (expected === undefined || expected === 'any' || expected.includes(versionOfItem(current))) return;
    throw new PreconditionFailed(
      `The ${what} has changed since it was read, so nothing was changed. Read it again.`,
    );
  };
}
