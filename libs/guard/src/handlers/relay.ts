import {
  type CallHandler,
  type CanActivate,
  type ExecutionContext,
  Inject,
  Injectable,
  type NestInterceptor,
  Optional,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import { Sockets } from '../connections/sockets.js';
import { endWithToken } from '../connections/streams.js';
import { TokenWatch } from '../connections/token-watch.js';
import { KeymeshGuard } from '../module/keymesh-guard.js';
import { principalOf } from '../transports/transports.js';

/**
 * Bound to the handlers that a global guard can miss, and to those whose answer is a stream. A class's metadata
 * is shared by every app in the process, so it names this class, and each app supplies its own instance. In an
 * app without `KeymeshModule` there is nothing to inject, and it does nothing.
 */
@Injectable()
export class Relay implements CanActivate, NestInterceptor {
  constructor(
    @Optional() @Inject(KeymeshGuard) private readonly guard?: KeymeshGuard,
    @Optional() @Inject(Sockets) private readonly sockets?: Sockets,
    @Optional() @Inject(TokenWatch) private readonly tokens?: TokenWatch,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    // The global guard always reaches the routes of a controller that also has message patterns.
    if (!this.guard || context.getType() === 'http') return true;
    return Promise.resolve(this.guard.canActivate(context)).then((allowed) => {
      // A socket of a public gateway shows its token only now.
      if (context.getType() === 'ws') this.sockets?.follow(context.getArgByIndex(0), principalOf(context));
      return allowed;
    });
  }

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return this.tokens ? endWithToken(next.handle(), context, this.tokens) : next.handle();
  }
}
