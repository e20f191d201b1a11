import type { System } from '../accounts/account.js';
import { auth0 } from './auth0.js';
import {
  aspNetIdentity,
  aspNetMembership,
  betterAuth,
  devise,
  django,
  drupal,
  flask,
  flaskSecurity,
  htpasswd,
  laravel,
  meteor,
  rails,
  spring,
  wordPress,
} from './frameworks.js';
import { clerk, firebase, supabase } from './hosted.js';
import { keycloak } from './keycloak.js';

/** The first that recognises a file has it, so those with the surest signs come first. */
export const SYSTEMS: readonly System[] = [
  htpasswd,
  keycloak,
  firebase,
  clerk,
  supabase,
  meteor,
  wordPress,
  drupal,
  aspNetMembership,
  aspNetIdentity,
  flaskSecurity,
  django,
  devise,
  betterAuth,
  laravel,
  rails,
  auth0,
  spring,
  flask,
];
