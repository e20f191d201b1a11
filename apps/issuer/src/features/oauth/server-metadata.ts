import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { ASSERTION_ALGORITHMS } from '../clients/client-keys.js';
import { Grants } from './grants.js';

const AUTH_METHODS = ['client_secret_basic', 'client_secret_post', 'private_key_jwt'];
const ENDPOINTS = { token: 'token', introspection: 'introspect', revocation: 'revoke' };

/** What the server says of itself: RFC 8414. */
@Injectable()
export class ServerMetadata {
  constructor(
    private readonly config: Config,
    private readonly grants: Grants,
  ) {}

  describe(logsUsersIn: boolean): Record<string, unknown> {
    const issuer = this.config.publicUrl;
    const endpoints = Object.entries(ENDPOINTS).flatMap(([name, path]): [string, unknown][] => [
      [`${name}_endpoint`, `${issuer}/oauth/${path}`],
      [
        `${name}_endpoint_auth_methods_supported`,
        logsUsersIn && name !== 'introspection' ? [...AUTH_METHODS, 'none'] : AUTH_METHODS,
      ],
      [`${name}_endpoint_auth_signing_alg_values_supported`, ASSERTION_ALGORITHMS],
    ]);
    return {
      issuer,
      jwks_uri: `${issuer}/.well-known/jwks.json`,
      grant_types_supported: this.grants.types(logsUsersIn),
      response_types_supported: logsUsersIn ? ['code'] : [],
      ...Object.fromEntries(endpoints),
      ...(logsUsersIn && {
        authorization_endpoint: `${issuer}/oauth/authorize`,
        response_modes_supported: ['query'],
        code_challenge_methods_supported: ['S256'],
        authorization_response_iss_parameter_supported: true,
      }),
    };
  }
}
