import { Public } from '@keymesh/guard';
import { KeymeshError } from '@keymesh/token';
import {
  applyDecorators,
  type ArgumentsHost,
  type CanActivate,
  Catch,
  type ExceptionFilter,
  type ExecutionContext,
  Injectable,
  NotFoundException,
  SetMetadata,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { ApiExcludeController, ApiExcludeEndpoint } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { Log } from '../../base/log.js';
import { inRequest } from '../../base/request-context.js';
import { ErrorAnswer } from '../../http/error-answer.js';
import { BrowserIdentity } from './browser-identity.js';
import { alert } from './controls.js';
import { returnPath, textIn } from './form-fields.js';
import { html } from './html.js';
import { PageError, PageRedirect, problemOf, type WayOn } from './page-error.js';
import { Pages } from './pages.js';
import { Site, withQuery } from './site.js';

const CHECKS_CSRF = Symbol('checks CSRF');

/** The login page passes on whoever is logged in already, so it is a way on for everybody. */
function startAgain({ request }: FastifyReply): WayOn {
  const returnTo = returnPath(textIn(request.body, 'return_to') || textIn(request.query, 'return_to'));
  return { label: 'Start again', path: withQuery('/login', { return_to: returnTo }) };
}

@Injectable()
class PageGuard implements CanActivate {
  constructor(
    private readonly site: Site,
    private readonly browsers: BrowserIdentity,
    private readonly reflector: Reflector,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const reply = context.switchToHttp().getResponse<FastifyReply>();
    // The web apps in KEYMESH_CORS_ORIGINS may call the API, and must not read a person's pages.
    reply.removeHeader('access-control-allow-origin').header('referrer-policy', 'no-referrer');
    if (!(await this.site.isOn())) throw new NotFoundException();

    const { request } = reply;
    if (request.method === 'GET' || request.method === 'HEAD') return true;
    const targets = [context.getHandler(), context.getClass()];
    if (!this.reflector.getAllAndOverride<boolean>(CHECKS_CSRF, targets)) return true;
    if (this.browsers.isOwnForm(request)) return true;
    throw new PageError(
      403,
      'This form has expired',
      'Nothing was changed. The form is from an earlier visit or another site, or your browser refuses cookies.',
      startAgain(reply),
    );
  }
}

@Catch()
@Injectable()
class ErrorPage implements ExceptionFilter {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly log: Log,
  ) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    // While the pages are off, their paths answer as any unknown one.
    if (error instanceof NotFoundException) new ErrorAnswer(this.log).send(error, reply);
    else if (error instanceof PageRedirect) this.pages.redirect(reply, error.path);
    else this.send(this.describe(error, reply), reply);
  }

  private describe(error: unknown, reply: FastifyReply): PageError {
    if (error instanceof PageError) return error;
    if (!(error instanceof KeymeshError)) {
      inRequest(reply, () => this.log.error(error));
      const message = `The fault is ours. If you report it, mention request ${reply.request.id}.`;
      return new PageError(500, 'Something went wrong', message, startAgain(reply));
    }
    const { status, message } = problemOf(error);
    if (status !== 429 && status !== 503)
      return new PageError(status, 'That did not work', message, startAgain(reply));
    reply.header('retry-after', String(error.retryAfter ?? 1));
    const path = reply.request.method === 'GET' ? returnPath(reply.request.url) : undefined;
    return new PageError(
      status,
      'Please wait',
      message,
      path ? { label: 'Try again', path } : startAgain(reply),
    );
  }

  private send({ status, title, message, wayOn }: PageError, reply: FastifyReply): void {
    const link =
      wayOn && html`<a class="button primary" href="${this.site.path(wayOn.path)}">${wayOn.label}</a>`;
    this.pages.send(reply, { status, title, body: [alert(message), link] });
  }
}

/**
 * For routes that a person opens: they need no token, take only this browser's own forms, and fail with a page.
 * `csrf: false` is for a POST that comes from another site, and changes nothing. The module imports `PagesModule`.
 */
export function HostedPage({ csrf = true } = {}): ClassDecorator & MethodDecorator {
  const hideFromApi = (target: object, name?: string | symbol, descriptor?: PropertyDescriptor): void => {
    if (name && descriptor) ApiExcludeEndpoint()(target, name, descriptor);
    else ApiExcludeController()(target as () => void);
  };
  return applyDecorators(
    Public(),
    SetMetadata(CHECKS_CSRF, csrf),
    UseGuards(PageGuard),
    UseFilters(ErrorPage),
    hideFromApi,
  );
}
