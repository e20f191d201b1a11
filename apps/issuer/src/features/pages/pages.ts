import { hash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { BrowserIdentity, CSRF_FIELD } from './browser-identity.js';
import { hidden } from './controls.js';
import { type Content, html, Html } from './html.js';
import { type Query, Site } from './site.js';
import { STYLES } from './styles.js';

export interface Page {
  /** Its heading too. */
  readonly title: string;
  readonly body: Content;
  readonly status?: number;
  /** One of its forms may end in a redirect to another site. Chromium holds every such redirect to `form-action`. */
  readonly leavesSite?: boolean;
  /** It has a passkey form, which is all that needs a script. */
  readonly usesPasskeys?: boolean;
  readonly isWide?: boolean;
}

const STYLE = new Html(`<style>${STYLES}</style>`);
const STYLE_SOURCE = `'sha256-${hash('sha256', STYLES, 'base64')}'`;

/** Sends the hosted pages. The paths that it takes have no prefix. */
@Injectable()
export class Pages {
  private readonly logo: string | undefined;
  private readonly imageSource: string;

  constructor(
    config: Config,
    private readonly site: Site,
    private readonly browsers: BrowserIdentity,
  ) {
    const { logo } = config.site;
    const url = logo && 'url' in logo ? logo.url : undefined;
    this.logo = logo && (url?.href ?? site.path('/pages/logo'));
    this.imageSource = url?.origin ?? "'self'";
  }

  send(reply: FastifyReply, page: Page): void {
    reply
      .code(page.status ?? 200)
      .headers({ 'content-security-policy': this.policyOf(page), 'x-frame-options': 'DENY' })
      .type('text/html; charset=utf-8')
      .send(this.layOut(page).markup);
  }

  /** A form that only this browser can send. */
  form(reply: FastifyReply, path: string, body: Content): Html {
    const token = hidden({ [CSRF_FIELD]: this.browsers.csrfTokenOf(reply) });
    return html`<form method="post" action="${this.site.path(path)}">${token}${body}</form>`;
  }

  redirect(reply: FastifyReply, path: string, query?: Query): void {
    reply.redirect(this.site.path(path, query), 303);
  }

  /** The same for all of one browser's requests, and for no other's. Put it in a record that only it may use. */
  browserOf(reply: FastifyReply): string {
    return this.browsers.idOf(reply);
  }

  private policyOf({ leavesSite, usesPasskeys }: Page): string {
    return [
      "default-src 'none'",
      `style-src ${STYLE_SOURCE}`,
      `img-src ${this.imageSource} data:`,
      ...(usesPasskeys ? ["script-src 'self'", "connect-src 'self'"] : []),
      ...(leavesSite ? [] : ["form-action 'self'"]),
      "base-uri 'none'",
      "frame-ancestors 'none'",
    ].join('; ');
  }

  private layOut({ title, body, status = 200, usesPasskeys, isWide }: Page): Html {
    const { site, logo } = this;
    return html`<!doctype html>
      <html lang="en">
        <head>
          <meta charset="utf-8" />
          <meta name="viewport" content="width=device-width, initial-scale=1" />
          <meta name="color-scheme" content="light dark" />
          <meta name="robots" content="noindex" />
          <title>${status >= 400 && 'Error: '}${title} · ${site.name}</title>
          <link rel="icon" href="${logo ?? 'data:,'}" />
          ${STYLE}
          ${usesPasskeys && html`<script type="module" src="${site.path('/pages/passkeys.js')}"></script>`}
        </head>
        <body class="${isWide ? 'wide' : 'narrow'}">
          <header>${logo && html`<img src="${logo}" alt="" />`}<span>${site.name}</span></header>
          <main>
            <h1>${title}</h1>
            ${body}
          </main>
        </body>
      </html>`;
  }
}
