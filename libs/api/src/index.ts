// What goes over the wire to and from an issuer's HTTP API. Types only: there is nothing here to run.
// Unless a field says otherwise, a time is in Unix seconds and a length of time is in seconds.
export type * from './api-keys.js';
export type * from './audit.js';
export type * from './clients.js';
export type * from './common.js';
export type * from './data-loss.js';
export type * from './factors.js';
export type * from './issuers.js';
export type * from './links.js';
export type * from './oauth.js';
export type * from './policy-document.js';
export type * from './policy.js';
export type * from './providers.js';
export type * from './realms.js';
export type * from './reports.js';
export type * from './sessions.js';
export type * from './transfer.js';
export type * from './users.js';
