import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { BrowserSession } from '../browser-sessions/browser-sessions.js';
import type { Content } from '../pages/html.js';

/** A request for the account page. */
export interface AccountVisit {
  readonly reply: FastifyReply;
  readonly session: BrowserSession;
}

/** Gives a `<section>` that starts with an `<h2>`, or nothing. */
export type AccountSection = (visit: AccountVisit) => Content | Promise<Content>;

/** What other features add to the account page. */
@Injectable()
export class AccountSections {
  private readonly sections: AccountSection[] = [];

  add(section: AccountSection): void {
    this.sections.push(section);
  }

  render(visit: AccountVisit): Promise<Content[]> {
    return Promise.all(this.sections.map(async (section) => section(visit)));
  }
}
