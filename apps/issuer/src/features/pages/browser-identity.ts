import { hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { isSameOrigin, readCookies } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { textIn } from './form-fields.js';
import { Site } from './site.js';

export const CSRF_FIELD = 'csrf';
const SECRET = /^[\w-]{43}$/;

const derive = (purpose: string, secret: string): string =>
  hash('sha256', `${purpose} ${secret}`, 'base64url');

/** Tells one browser from another by a random cookie, of which the server stores nothing. */
@Injectable()
export class BrowserIdentity {
  private readonly cookie: string;
  private readonly justGiven = new WeakMap<FastifyRequest, string>();

  constructor(private readonly site: Site) {
    // No other host, not even a sibling subdomain, can plant a cookie with this prefix.
    this.cookie = site.isSecure ? '__Host-keymesh_browser' : 'keymesh_browser';
  }

  /** For a record that only this browser may use. */
  idOf(reply: FastifyReply): string {
    return derive('id', this.secretOf(reply));
  }

  csrfTokenOf(reply: FastifyReply): string {
    return derive('csrf', this.secretOf(reply));
  }

  /** Whether the request is a form that this server gave to this browser, sent from one of its own pages. */
  isOwnForm(request: FastifyRequest): boolean {
    const { headers, body } = request;
    // Under `Referrer-Policy: no-referrer`, browsers send `Origin: null` with a form.
    const ownOrigins = ['null', ...this.site.ownOrigins(request.host)];
    const secret = this.heldBy(request);
    if (!secret || !isSameOrigin(headers, ownOrigins)) return false;
    const [sent, expected] = [Buffer.from(textIn(body, CSRF_FIELD)), Buffer.from(derive('csrf', secret))];
    return sent.length === expected.length && timingSafeEqual(sent, expected);
  }

  private heldBy({ headers }: FastifyRequest): string | undefined {
    const secret = readCookies(headers)[this.cookie];
    return secret !== undefined && SECRET.test(secret) ? secret : undefined;
  }

  private secretOf(reply: FastifyReply): string {
    const known = this.heldBy(reply.request) ?? this.justGiven.get(reply.request);
    if (known) return known;
    const secret = randomBytes(32).toString('base64url');
    this.justGiven.set(reply.request, secret);
    // Lax, so that it comes along when an app or a provider sends the browser here.
    const scope = this.site.isSecure ? 'Path=/; Secure' : `Path=${this.site.path('') || '/'}`;
    reply.header('set-cookie', `${this.cookie}=${secret}; ${scope}; HttpOnly; SameSite=Lax`);
    return secret;
  }
}
