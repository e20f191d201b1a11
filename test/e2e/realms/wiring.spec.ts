import {
  ApiKeys,
  IssuerStatus,
  KeymeshIssuerModule,
  LoginThrottle,
  OneTimeTokens,
  RefreshCookie,
  Sessions,
} from '@keymesh/issuer';
import { Inject, Injectable, Module, type ModuleMetadata, Scope } from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { claimsOf, onCleanup, startRedis, type TestRedis } from '../../support/index.js';

let redis: TestRedis;
beforeAll(async () => (redis = await startRedis()));

const optionsOf = (realm: string) => ({ redis: redis.url, prefix: `{${realm}}:`, realm, roles: ['user'] });

function moduleOf(metadata: ModuleMetadata) {
  @Module(metadata)
  class Feature {}
  return Feature;
}

function consumer() {
  @Injectable()
  class Login {
    constructor(readonly sessions: Sessions) {}
    sub = async () => claimsOf((await this.sessions.start({ subject: 1, role: 'user' })).token).sub;
  }
  return Login;
}

async function boot(imports: ModuleMetadata['imports'], options: object = {}) {
  const root = moduleOf({ imports });
  const app = await NestFactory.createApplicationContext(root, {
    logger: false,
    abortOnError: false,
    ...options,
  });
  onCleanup(() => app.close());
  return app;
}

const WAYS = {
  forRoot: (realm: string) => KeymeshIssuerModule.forRoot(optionsOf(realm)),
  forRootAsync: (realm: string) => KeymeshIssuerModule.forRootAsync({ useFactory: () => optionsOf(realm) }),
};

describe.each(['reference', 'deep-hash'])('two issuers, with modules named by %s', (algorithm) => {
  const naming = { moduleIdGeneratorAlgorithm: algorithm };

  test.each(Object.entries(WAYS))('each sign as themselves, from %s', async (_way, issuerOf) => {
    const [Office, Shop, Late] = [consumer(), consumer(), consumer()];
    const office = moduleOf({
      imports: [issuerOf('office')],
      providers: [Office],
      exports: [KeymeshIssuerModule],
    });
    const shopIssuer = issuerOf('shop');
    const shop = moduleOf({ imports: [shopIssuer], providers: [Shop] });
    // Nest 10 looks further among the imports when the first match is made already.
    const pause = { provide: 'pause', useFactory: () => new Promise((done) => setTimeout(done, 50)) };
    const late = {
      provide: 'late',
      inject: ['pause', Sessions, OneTimeTokens, ApiKeys],
      useFactory: (_: unknown, ...parts: { realm: string }[]) =>
        [...new Set(parts.map(({ realm }) => realm))].join(),
    };
    const app = await boot(
      [office, shop, moduleOf({ imports: [office], providers: [Late, pause, late] })],
      naming,
    );
    const subs = await Promise.all([Office, Shop, Late].map((Login) => app.get(Login).sub()));
    expect([...subs, app.get('late')]).toEqual(['office:1', 'shop:1', 'office:1', 'office']);
  });

  test('stop start-up where an injection could mean either', async () => {
    const issuers = () => [WAYS.forRoot('office'), WAYS.forRootAsync('shop')];
    await expect(boot([moduleOf({ imports: issuers(), providers: [consumer()] })], naming)).rejects.toThrow(
      /Login in Feature injects an issuer, which could be that of office or of shop/,
    );
    @Injectable({ scope: Scope.REQUEST })
    class Probe {
      @Inject(IssuerStatus) status!: IssuerStatus;
    }
    await expect(boot([...issuers(), moduleOf({ providers: [Probe] })], naming)).rejects.toThrow(
      /Probe in Feature injects an issuer, which could be/,
    );
    for (const token of [RefreshCookie, LoginThrottle, OneTimeTokens, ApiKeys]) {
      const providers = [{ provide: 'login', inject: [token], useFactory: () => ({}) }];
      await expect(boot([moduleOf({ imports: issuers(), providers })], naming)).rejects.toThrow(
        /login in Feature injects an issuer/,
      );
    }
  });

  test("can both be injected under names of the app's own", async () => {
    const named = (realm: string) =>
      moduleOf({
        imports: [WAYS.forRoot(realm)],
        providers: [{ provide: realm, useExisting: Sessions }],
        exports: [realm],
      });
    @Injectable()
    class Both {
      constructor(
        @Inject('office') readonly office: Sessions,
        @Inject('shop') readonly shop: Sessions,
      ) {}
    }
    const app = await boot(
      [moduleOf({ imports: [named('office'), named('shop')], providers: [Both] })],
      naming,
    );
    expect([app.get(Both).office.realm, app.get(Both).shop.realm]).toEqual(['office', 'shop']);
  });

  test('are no doubt when they are of one realm', async () => {
    const Login = consumer();
    const app = await boot(
      [WAYS.forRoot('shop'), WAYS.forRoot('shop'), moduleOf({ providers: [Login] })],
      naming,
    );
    expect(await app.get(Login).sub()).toBe('shop:1');
  });
});

describe("a provider in the issuer's options", () => {
  @Injectable({ scope: Scope.REQUEST })
  class Tenant {}
  @Injectable()
  class ReadsRequest {
    constructor(@Inject(REQUEST) readonly request: unknown) {}
  }
  @Injectable({ scope: Scope.TRANSIENT })
  class TransientWithTenant {
    constructor(readonly tenant: Tenant) {}
  }
  @Injectable({ scope: Scope.TRANSIENT })
  class Transient {}
  const providers = [Tenant, ReadsRequest, TransientWithTenant, Transient];
  const injecting = (provider: (typeof providers)[number]) =>
    KeymeshIssuerModule.forRootAsync({
      imports: [moduleOf({ providers, exports: providers })],
      inject: [provider],
      useFactory: () => optionsOf('shop'),
    });

  test.each([
    [Tenant, 'Tenant'],
    [ReadsRequest, 'ReadsRequest'],
    [TransientWithTenant, 'Tenant'],
  ])('stops start-up if it is bound to a request: %p', async (provider, name) => {
    await expect(boot([injecting(provider)])).rejects.toThrow(`depend on ${name}, which is request-scoped`);
  });

  test('stops start-up if it is a request-scoped class of options', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Settings {
      createKeymeshIssuerOptions = () => optionsOf('shop');
    }
    await expect(boot([KeymeshIssuerModule.forRootAsync({ useClass: Settings })])).rejects.toThrow(
      /on Settings,/,
    );
  });

  test('makes one issuer if it is only transient', async () => {
    const app = await boot([injecting(Transient)]);
    expect(await app.resolve(Sessions)).toBe(app.get(Sessions));
    expect(app.get(IssuerStatus).health().ready).toBe(true);
  });
});
