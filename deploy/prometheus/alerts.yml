# The thresholds suit the default settings and a modest number of logins. Fit them to your own traffic.
groups:
  - name: keymesh
    rules:
      - alert: KeymeshNoIssuerReady
        expr: absent(keymesh_issuer_ready == 1)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: Nobody can log in or refresh. Check Redis first, then the issuers' logs.

      - alert: KeymeshOneIssuerLeft
        expr: sum(keymesh_issuer_ready) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Logins depend on a single issuer.

      - alert: KeymeshMirrorStale
        expr: keymesh_mirror_age_seconds > 30 or keymesh_mirror_ready == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} hears of no revocations, and answers 503 past KEYMESH_MAX_STALENESS.'

      - alert: KeymeshDataLost
        expr: max(keymesh_data_loss) == 1
        labels: { severity: critical }
        annotations:
          summary: Redis has lost data. "keymesh data-loss" says how, and ends this alert with --acknowledge.

      # Issuers that restart together with Redis remember nothing, but Prometheus does.
      - alert: KeymeshDataLostUnnoticed
        expr: max(keymesh_stored_changes) < max(max_over_time(keymesh_stored_changes[1h])) unless max(max_over_time(keymesh_data_loss[1h])) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Redis holds fewer changes than it did. It came back empty, or from an older copy.

      - alert: KeymeshSealBroken
        expr: sum(increase(keymesh_broken_seals_total[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: A record has no valid seal, so someone may be writing to Redis. The audit event seal.broken names it.

      - alert: KeymeshRedisEvicts
        expr: max(increase(keymesh_redis_evictions_total{scope="any"}[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: Redis is evicting, and may have dropped users or sessions. Set maxmemory-policy to noeviction.

      - alert: KeymeshLoginsUnavailable
        expr: sum(rate(keymesh_logins_total{outcome="unavailable"}[5m])) / sum(rate(keymesh_logins_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Over 5% of logins get 503. Redis refuses writes, or the hash queue is full.

      - alert: KeymeshHashQueueLong
        expr: avg_over_time(keymesh_hash_queue_waiting[5m]) > 32
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Logins wait for the CPU at {{ $labels.instance }}. Add issuers, or look for a flood.'

      - alert: KeymeshPasswordGuessing
        expr: sum(rate(keymesh_logins_total{outcome=~"failed|throttled"}[5m])) > 2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Many logins fail. "keymesh audit" shows the accounts and addresses.

      - alert: KeymeshRefreshTokenReused
        expr: sum(increase(keymesh_refreshes_total{outcome="reused"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A refresh token was used twice, so it may have been stolen. That session has been ended.

      - alert: KeymeshUnendorsedKey
        expr: max(keymesh_mirror_unendorsed_keys) > 0 or sum(increase(keymesh_trust_alarms_total{event="key.unendorsed"}[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: Someone wrote a key to Redis that no trusted identity vouches for. It is refused. See "keymesh issuers list".

      - alert: KeymeshUnsignedPolicy
        expr: max(keymesh_mirror_policy_refused) > 0 or sum(increase(keymesh_trust_alarms_total{event="policy.unsigned"}[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: A policy in Redis lacked a good signature, and was ignored. "keymesh audit" says why.

      - alert: KeymeshIdentityExpiring
        expr: min(keymesh_issuer_identity_seconds_left) < 30 * 86400 or min(keymesh_mirror_identity_seconds_left) < 30 * 86400
        labels: { severity: warning }
        annotations:
          summary: An identity expires within 30 days, and its issuers then stop signing. Renew it with "keymesh trust issue".
