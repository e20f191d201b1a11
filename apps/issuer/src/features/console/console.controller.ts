import { readFile } from 'node:fs/promises';
import { Public } from '@keymesh/guard';
import { KeymeshError } from '@keymesh/token';
import { Controller, Get, Param, Req, Res } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';

/** Only these are served, so no path can lead out of the folder. */
const FILES = new Map([
  ['index.html', 'text/html; charset=utf-8'],
  ['console.js', 'text/javascript; charset=utf-8'],
  ['console.css', 'text/css; charset=utf-8'],
  ['icon.svg', 'image/svg+xml'],
]);

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join('; '),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
};

/** Relative links hold under any path prefix, and without one. They depend on how deep the page was asked for. */
function withRelativeLinks(page: string, url: string): string {
  const [path = ''] = url.split('?', 1);
  const toRoot = '../'.repeat(path.split('/').length - 2);
  return page.replaceAll('="/console/', `="${toRoot}console/`);
}

@Controller('console')
@Public()
@ApiExcludeController()
export class ConsoleController {
  @Get(['', ':file'])
  async serve(
    @Param('file') file: string | undefined,
    @Req() { url }: FastifyRequest,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const name = file || 'index.html';
    const type = FILES.get(name);
    if (!type) throw new KeymeshError('not_found', 'The console has no such file.');
    const content = await readFile(new URL(import.meta.resolve(`#console/${name}`)), 'utf8').catch(() => {
      throw new KeymeshError('not_found', 'The console is not built. Run `npm run build`.');
    });
    await reply
      .headers(HEADERS)
      .type(type)
      .send(name === 'index.html' ? withRelativeLinks(content, url) : content);
  }
}
