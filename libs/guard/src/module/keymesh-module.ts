import { type DynamicModule, Module } from '@nestjs/common';
import { type KeymeshAsyncOptions, type KeymeshOptions, OPTIONS } from './keymesh-options.js';
import { EXPORTS, PROVIDERS } from './providers.js';

/** Import it once, and every handler of the app needs a valid token unless a decorator says otherwise. */
@Module({})
export class KeymeshModule {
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
