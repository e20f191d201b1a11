import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { Content } from '../pages/html.js';

/** What a login page was opened for. */
export interface LoginRequest {
  /** A path of this server, with no prefix. */
  readonly returnTo?: string;
  /** An earlier login does not count. */
  readonly fresh?: boolean;
  /** The username to fill in. */
  readonly hint?: string;
}

export type LoginChoice = (
  page: LoginRequest & { readonly reply: FastifyReply },
) => Content | Promise<Content>;

/** A `button` is another way to log in, and a `link` goes at the foot of the page. */
type Kind = 'button' | 'link';

/** What other features add to the login page. */
@Injectable()
export class LoginChoices {
  private readonly choices: Record<Kind, LoginChoice[]> = { button: [], link: [] };

  add(kind: Kind, choice: LoginChoice): void {
    this.choices[kind].push(choice);
  }

  /** Leaves out those that have nothing to show. */
  async render(kind: Kind, page: Parameters<LoginChoice>[0]): Promise<Content[]> {
    const parts = await Promise.all(this.choices[kind].map(async (choice) => choice(page)));
    return parts.flat().filter(Boolean);
  }
}
