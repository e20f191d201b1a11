import { Public } from '@keymesh/guard';
import { Controller, Get, Header } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { Config } from '../../base/config.js';
import { html } from '../pages/html.js';

/** Tells someone who opens an issuer's address what it is. */
@Controller()
@Public()
@ApiExcludeController()
export class HomeController {
  constructor(private readonly config: Config) {}

  @Get()
  @Header('content-type', 'text/html; charset=utf-8')
  @Header('content-security-policy', "default-src 'none'; base-uri 'none'; frame-ancestors 'none'")
  home(): string {
    const { publicUrl } = this.config;
    // A proxy may strip `/auth` as it does `/auth/`, and from the first a relative link would leave the prefix.
    const base = new URL(publicUrl).pathname === '/' ? '' : html`${publicUrl}/`.markup;
    return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Keymesh issuer</title>
<main>
<h1>Keymesh issuer</h1>
<p>This server logs users and services in, and issues and revokes their tokens.</p>
<ul>
<li><a href="${base}console">Console</a>: users, clients, keys and the audit trail</li>
<li><a href="${base}docs">API</a>: every route and its fields</li>
<li><a href="${base}.well-known/jwks.json">JWKS</a>: the public keys that verify tokens</li>
</ul>
</main>
</html>
`;
  }
}
