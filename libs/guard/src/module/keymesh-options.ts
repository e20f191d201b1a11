import type { VerifierOptions } from '@keymesh/verifier';
import { unknownOptions } from '@keymesh/verifier/engine';
import { type FactoryProvider, Logger, type ModuleMetadata, type Type } from '@nestjs/common';
import type { RefusedEventHook } from '../brokers/refused-events.js';
import type { ExceptionFactory } from '../handlers/keymesh-guard.js';

/** `User` is what `resolveUser` gives, and `OwnClaims` are the app's own claims. */
export interface KeymeshOptions<User = unknown, OwnClaims = unknown> extends VerifierOptions<
  User,
  OwnClaims
> {
  /**
   * Whether global guards that run before Keymesh's find `request.user`. With false they do not, but a throttler among
   * them shields `resolveUser` and `fallback`, and those see the context that such a guard opened.
   */
  readonly lookUpEarly?: boolean;
  /** For the app's own error bodies. */
  readonly exceptionFactory?: ExceptionFactory;
  /** Gets each event that a microservice's handler is denied, before the broker is told. For dead-lettering. */
  readonly onRefusedEvent?: RefusedEventHook;
  /** Stops start-up for a handler that no decorator gives a rule, and that so lets in any valid token. */
  readonly requireRule?: boolean;
  /** Where the app enforces a rule that no guard sees: classes, or names such as `Jobs.purge`. */
  readonly selfEnforced?: readonly (string | Type)[];
}

const OWN_OPTIONS: Record<Exclude<keyof KeymeshOptions, keyof VerifierOptions>, true> = {
  lookUpEarly: true,
  exceptionFactory: true,
  onRefusedEvent: true,
  requireRule: true,
  selfEnforced: true,
};

/** Only a warning, since released apps may pass an object that holds more. It names no value, which may be a secret. */
export function warnOfUnknownOptions(options: KeymeshOptions): void {
  const { logger = new Logger('Keymesh') } = options;
  for (const name of unknownOptions(options).filter((name) => !Object.hasOwn(OWN_OPTIONS, name))) {
    logger.warn(`KeymeshModule has no option "${name}", and ignores it. Is it misspelt?`);
  }
}

/** For `useClass` and `useExisting`. */
export interface KeymeshOptionsFactory<User = unknown, OwnClaims = unknown> {
  createKeymeshOptions(): KeymeshOptions<User, OwnClaims> | Promise<KeymeshOptions<User, OwnClaims>>;
}

/** Give one of `useFactory`, `useClass` and `useExisting`. */
export interface KeymeshModuleAsyncOptions<User = unknown, OwnClaims = unknown> {
  readonly imports?: ModuleMetadata['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory?: FactoryProvider<KeymeshOptions<User, OwnClaims>>['useFactory'];
  readonly useClass?: Type<KeymeshOptionsFactory<User, OwnClaims>>;
  readonly useExisting?: Type<KeymeshOptionsFactory<User, OwnClaims>> | string | symbol;
}

/** `KeymeshModuleAsyncOptions` that have a factory. */
export interface KeymeshAsyncOptions<User = unknown, OwnClaims = unknown> extends KeymeshModuleAsyncOptions<
  User,
  OwnClaims
> {
  readonly useFactory: FactoryProvider<KeymeshOptions<User, OwnClaims>>['useFactory'];
}

export const OPTIONS = Symbol('Keymesh options');
/** Null, until a test overrides it to do without Redis. */
export const TEST_SOURCE = 'keymesh:test-source';
/** The `RegistrySource` that the verifier uses, which an issuer in the same app shares. */
export const SOURCE = 'keymesh:source';
