import { type DynamicModule, Inject, Module, Optional } from '@nestjs/common';
import { TokenVerifier } from '../verifier/token-verifier.js';
import { type KeymeshAsyncOptions, type KeymeshOptions, OPTIONS } from './keymesh-options.js';
import { EXPORTS, PROVIDERS } from './providers.js';

/** Import it once, and every handler of the app needs a valid token unless a decorator says otherwise. */
@Module({})
export class KeymeshModule {
  /** @internal */
  constructor(@Optional() @Inject(TokenVerifier) verifier?: TokenVerifier) {
    if (!verifier)
      throw new Error('KeymeshModule guards nothing by itself. Import KeymeshModule.forRoot(…).');
  }

  static forRoot(options: KeymeshOptions): DynamicModule {
    return KeymeshModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports, inject, useFactory }: KeymeshAsyncOptions): DynamicModule {
    return {
      module: KeymeshModule,
      global: true,
      imports: imports ?? [],
      providers: [{ provide: OPTIONS, inject, useFactory }, ...PROVIDERS],
      exports: EXPORTS,
    };
  }
}
