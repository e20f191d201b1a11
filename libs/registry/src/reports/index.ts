// What a service tells the issuers about itself. For Keymesh's own packages: it is not a public API.
export type { ReportChannel } from './channel.js';
export {
  clip,
  parseReport,
  type Presence,
  PRESENCE_MS,
  type RefusalFacts,
  type Report,
  REPORT_LIMITS,
  type ReportedRefusal,
  type ReportedRoute,
  tidyRoute,
} from './format.js';
