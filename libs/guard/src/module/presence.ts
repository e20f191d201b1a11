import {
  type CanActivate,
  type ExecutionContext,
  Inject,
  Injectable,
  type OnModuleInit,
  Optional,
} from '@nestjs/common';
import { APP_GUARD, type ApplicationConfig, type ModulesContainer } from '@nestjs/core';
import { unsupported } from '../nest/bindings.js';
import {
  findHandlers,
  hasEnhancer,
  type Host,
  missesGlobalGuards,
  prependEnhancer,
} from '../nest/discovery.js';

/** What is built from the module's options. */
export interface Installed {
  readonly guard: CanActivate;
  beforeRoutes(): void;
}

/**
 * Puts the guard where global guards do not reach, and proves at start-up that it is in place. It depends on nothing
 * of the app's, so it runs even where the app has kept Nest from building the guard.
 */
export class Presence implements OnModuleInit {
  /** Absent where the options are request-scoped. */
  installed: Installed | undefined;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    // Now, since a hybrid app binds its microservices ahead of every lifecycle hook.
    for (const { module, type } of this.messageHosts()) {
      prependEnhancer('guards', type, GuardSlot);
      if (module.injectables.has(GuardSlot)) continue;
      module.addInjectable({ provide: GuardSlot, useValue: new GuardSlot(this) }, 'guard');
    }
  }

  onModuleInit(): void {
    const setUps = [...this.modules.values()].filter(({ providers }) => providers.has(Presence));
    if (setUps.length > 1) {
      throw new Error('KeymeshModule is set up twice in this app. Call forRoot once: the module is global.');
    }
    const providers = [...(setUps[0]?.providers.values() ?? [])];
    if (!this.installed) {
      throw new Error(
        "KeymeshModule's options depend on a request-scoped provider, so Nest cannot build the guard. " +
          'Inject ModuleRef in its place, and resolve that provider inside resolveUser or fallback.',
      );
    }
    const slot: unknown = providers.find(({ token }) => String(token).startsWith(APP_GUARD))?.instance;
    if (!this.config.getGlobalGuards().includes(slot as CanActivate)) {
      throw unsupported("Keymesh's guard is not among the global guards");
    }
    for (const { module, type } of this.messageHosts()) {
      if (hasEnhancer('guards', type, GuardSlot) && module.injectables.get(GuardSlot)?.instance) continue;
      throw new Error(
        `Keymesh cannot put its guard on ${type.name}, whose class Nest did not know at start-up.`,
      );
    }
  }

  private messageHosts(): Host[] {
    return findHandlers(this.modules).filter(
      ({ kinds, method }) => kinds.length > 0 && missesGlobalGuards(method),
    );
  }
}

/**
 * What Nest holds in the guard's place: as a global guard, and on each gateway and each microservice's controller.
 * Until the guard is built, it refuses every call.
 */
@Injectable()
export class GuardSlot implements CanActivate {
  constructor(@Optional() @Inject(Presence) private readonly presence?: Presence) {}

  canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    // A class keeps its metadata in an app of the same process that has no KeymeshModule.
    if (!this.presence) return true;
    return this.presence.installed?.guard.canActivate(context) ?? false;
  }
}
