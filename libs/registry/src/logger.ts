/** Nest's `Logger` and `console` both fit. */
export interface RegistryLogger {
  log(message: string): void;
  warn(message: string): void;
}
