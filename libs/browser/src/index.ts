export { type Auth, type AuthOptions, createAuth } from './auth.js';
export { AuthError } from './routes.js';
export type { SecondStep } from './second-step.js';
export type { AuthState } from './session.js';
