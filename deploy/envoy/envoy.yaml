# Checked against Envoy's documentation, and NOT RUN. Try it with "envoy --mode validate" and your own tests.
#
# Puts Keymesh in front of a service in any language, here "reports". Change the addresses, the origin and the
# paths. The service trusts X-Auth-User, X-Auth-Role, X-Auth-Uid and X-Auth-Actor, so nothing but Envoy may be
# able to reach it.
static_resources:
  listeners:
    - address:
        socket_address: { address: 127.0.0.1, port_value: 8000 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: reports
                route_config:
                  virtual_hosts:
                    - name: reports
                      domains: ['*']
                      typed_per_filter_config:
                        envoy.filters.http.cors:
                          '@type': type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                          allow_origin_string_match: [{ exact: 'https://app.example.com' }]
                          allow_methods: GET, POST, PUT, PATCH, DELETE
                          allow_headers: Authorization, Content-Type
                          expose_headers: WWW-Authenticate, Retry-After
                          max_age: '600'
                          forward_not_matching_preflights: false
                      # The first route that matches is taken. Both checks apply unless a route turns one off.
                      routes:
                        # Envoy matches the path as it was sent. Refuse what a service could read as another: ; \ # or
                        # //, a segment that hides behind dots or spaces, and needless or double encoding.
                        # Tomcat reads /public/..;/admin as /admin, and URL parsers read \ as /.
                        - match:
                            safe_regex:
                              regex: '(?i).*([;\\#]|//|/%20|/(\.|%20)+(/|%3f|%23|$)).*'
                          direct_response: { status: 400 }
                          typed_per_filter_config: &no-check
                            needs-token: &off
                              '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                            needs-admin: *off
                        - match:
                            safe_regex:
                              regex: '(?i).*%([01].|2[ef]|3[0-9b]|[46][1-9a-f]|[57][0-9a]|5c|7f|25[0-9a-f]{2}).*'
                          direct_response: { status: 400 }
                          typed_per_filter_config: *no-check
                        # Case counts here, because to some services /PUBLIC/ is another path.
                        - match: { prefix: /public/ }
                          route: { cluster: reports }
                          typed_per_filter_config: *no-check
                        # Case is ignored, because many frameworks route /ADMIN to /admin.
                        - match: { prefix: /admin, case_sensitive: false }
                          route: { cluster: reports }
                          typed_per_filter_config: { needs-token: *off }
                        - match: { prefix: / }
                          route: { cluster: reports }
                          typed_per_filter_config: { needs-admin: *off }
                http_filters:
                  # Before the checks: a route's request_headers_to_remove would run after them.
                  # It drops X_Auth_User and X.Auth.User too, which some frameworks would read as X-Auth-User.
                  - name: drop-identity
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua
                      default_source_code:
                        inline_string: |
                          function envoy_on_request(handle)
                            local identity = { user = true, role = true, uid = true, actor = true }
                            local forged = {}
                            for name in pairs(handle:headers()) do
                              if identity[name:match("^x.auth.(%a+)$") or ""] then
                                table.insert(forged, name)
                              end
                            end
                            for _, name in ipairs(forged) do handle:headers():remove(name) end
                          end
                  # A preflight has no token, and some handlers run for any method.
                  # So it is answered here, not by the service.
                  - name: envoy.filters.http.cors
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.cors.v3.Cors
                  # Envoy appends the visitor's path to path_prefix, so the prefix must hold the audience.
                  - name: needs-token
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      # An outage must be a 503, so that clients keep their session and try again.
                      status_on_error: { code: ServiceUnavailable }
                      http_service:
                        path_prefix: /api/v1/verify/reports
                        server_uri: &issuers { uri: 'http://issuers', cluster: issuers, timeout: 3s }
                        authorization_response: &identity
                          allowed_upstream_headers:
                            patterns:
                              - exact: x-auth-user
                              - exact: x-auth-role
                              - exact: x-auth-uid
                              - exact: x-auth-actor
                  - name: needs-admin
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      status_on_error: { code: ServiceUnavailable }
                      http_service:
                        path_prefix: /api/v1/verify/reports;role=local_admin
                        server_uri: *issuers
                        authorization_response: *identity
                  - name: envoy.filters.http.router
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: reports
      load_assignment:
        cluster_name: reports
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 5000 } } }
    - name: issuers
      connect_timeout: 0.4s
      # The JWKS is served for as long as tokens can be checked. /readyz fails as soon as Redis does.
      health_checks:
        - http_health_check: { path: /.well-known/jwks.json }
          interval: 2s
          no_traffic_interval: 2s
          timeout: 3s
          healthy_threshold: 1
          unhealthy_threshold: 1
      # Otherwise, with under half of the issuers healthy, Envoy would ask the dead ones too.
      common_lb_config: { healthy_panic_threshold: { value: 0 } }
      load_assignment:
        cluster_name: issuers
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 3001 } } }
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 3002 } } }
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 3003 } } }
