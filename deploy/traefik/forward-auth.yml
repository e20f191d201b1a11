# Puts Keymesh in front of a service in any language, here "reports". Change the addresses, the origin and the
# paths. The service trusts X-Auth-User, X-Auth-Role, X-Auth-Uid and X-Auth-Actor, so nothing but Traefik may be
# able to reach it.
http:
  routers:
    # What a service could read as another path than Traefik does: ; \ or an encoded /, a control character, a second
    # layer of encoding, or a segment that hides behind dots or spaces.
    # Tomcat reads /public/..;/admin as /admin, and URL parsers read \ as /.
    odd-paths:
      entryPoints: [web]
      priority: 40
      rule: PathRegexp(`(?i)[;\\\x00-\x1f\x7f]|%(2f|3b|25[0-9a-f]{2})|//|/ |/[. ]+([/?#]|%3f|%23|$)`)
      middlewares: [refuse]
      service: noop@internal
    # Case counts here, because to some services /PUBLIC/ is another path.
    public:
      entryPoints: [web]
      priority: 30
      rule: PathPrefix(`/public/`)
      middlewares: [cors, no-identity]
      service: reports
    # Case is ignored, because many frameworks route /ADMIN to /admin.
    admin:
      entryPoints: [web]
      priority: 20
      rule: PathRegexp(`(?i)^/admin`)
      middlewares: [cors, needs-admin]
      service: reports
    # Traefik drops a router that has a mistake in it. Its paths must not then fall to this one.
    rest:
      entryPoints: [web]
      priority: 10
      rule: '!PathRegexp(`(?i)^/admin`)'
      middlewares: [cors, needs-token]
      service: reports
    issuers:
      entryPoints: [keymesh]
      rule: PathPrefix(`/api/v1/verify/`)
      middlewares: [outage-is-503, next-issuer]
      service: issuers

  middlewares:
    needs-token:
      forwardAuth: &check
        address: http://127.0.0.1:8001/api/v1/verify/reports
        authRequestHeaders: [Authorization]
        # This also drops a visitor's X_Auth_User or X.Auth.User, which some frameworks would read as X-Auth-User.
        authResponseHeadersRegex: (?i)^x.auth.(user|role|uid|actor)$
        trustForwardHeader: false
    needs-admin:
      forwardAuth:
        <<: *check
        address: http://127.0.0.1:8001/api/v1/verify/reports;role=local_admin
    # Only forwardAuth can drop headers by a pattern, so this asks Traefik's own ping, which always says yes.
    no-identity:
      forwardAuth:
        <<: *check
        address: http://127.0.0.1:8001/ping
    # A preflight has no token, and some handlers run for any method.
    # So it is answered here, not by the service.
    cors:
      headers:
        accessControlAllowOriginList: ['https://app.example.com']
        accessControlAllowMethods: [GET, POST, PUT, PATCH, DELETE]
        accessControlAllowHeaders: [Authorization, Content-Type]
        accessControlExposeHeaders: [WWW-Authenticate, Retry-After]
        accessControlMaxAge: 600
        addVaryHeader: true
    # No visitor has this address.
    refuse:
      ipAllowList: { sourceRange: [255.255.255.255/32], rejectStatusCode: 400 }
    # Five, because the issuers' order changes from round to round: two that are down can come up four times in a row.
    next-issuer:
      retry: { attempts: 5, status: ['500-504'] }
    # An outage must be a 503, so that clients keep their session and try again.
    outage-is-503:
      errors:
        status: ['500-502', '504']
        statusRewrites: { '500-504': 503 }
        service: noop@internal

  services:
    reports:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:5000
    issuers:
      loadBalancer:
        serversTransport: impatient
        # The JWKS is served for as long as tokens can be checked. /readyz fails as soon as Redis does.
        healthCheck: { path: /.well-known/jwks.json, interval: 2s, timeout: 3s }
        servers:
          - url: http://127.0.0.1:3001
          - url: http://127.0.0.1:3002
          - url: http://127.0.0.1:3003

  serversTransports:
    impatient:
      forwardingTimeouts: { dialTimeout: 400ms, responseHeaderTimeout: 3s }
