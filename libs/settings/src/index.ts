export {
  type GuardSettings,
  guardSettings,
  type ListenSettings,
  listenSettings,
  type TrustSettings,
  trustSettings,
} from './service-settings.js';
export { SettingError } from './setting-error.js';
export { type Environment, type Range, Settings } from './settings.js';
