import { readFile } from 'node:fs/promises';
import { Controller, Get, NotFoundException, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { HostedPage } from './hosted-page.js';

@Controller('pages')
@HostedPage()
export class AssetsController {
  constructor(private readonly config: Config) {}

  @Get('logo')
  logo(@Res() reply: FastifyReply): void {
    const { logo } = this.config.site;
    if (!logo || 'url' in logo) throw new NotFoundException();
    reply
      // An SVG file that is opened by itself could otherwise run a script on this origin.
      .header('content-security-policy', "default-src 'none'; style-src 'unsafe-inline'; sandbox")
      .header('cache-control', 'public, max-age=3600')
      .type(logo.type)
      .send(logo.bytes);
  }

  @Get('passkeys.js')
  async passkeyScript(@Res() reply: FastifyReply): Promise<void> {
    const script = await readFile(new URL(import.meta.resolve('#console/passkey-forms.js')));
    await reply.type('text/javascript; charset=utf-8').send(script);
  }
}
