# An example to adapt. It has not been run on a cluster. See docs/deployment.md for the image and the Secret.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: keymesh-issuer
spec:
  replicas: 3
  # As long as the start-up probe allows.
  progressDeadlineSeconds: 1800
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: keymesh-issuer }
  template:
    metadata:
      labels: { app.kubernetes.io/name: keymesh-issuer }
    spec:
      automountServiceAccountToken: false
      # A Service named "keymesh" would otherwise set KEYMESH_PORT to tcp://….
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: keymesh-issuer }
      containers:
        - name: issuer
          image: registry.example.com/keymesh:0.3.0
          ports:
            - { name: http, containerPort: 3000 }
          env:
            - { name: KEYMESH_PUBLIC_URL, value: 'https://auth.example.com' }
            # The ingress controller's pods and no others: whoever is listed may claim any client address.
            - { name: KEYMESH_TRUSTED_PROXIES, value: ingress-pods.ingress.svc.cluster.local }
            # Longer than your verifiers cache the JWKS, if any use it: see docs/other-languages.md.
            # - { name: KEYMESH_KEY_LEAD, value: 21m }
            - { name: KEYMESH_REDIS_URL_FILE, value: /etc/keymesh/redis-url }
            # See docs/trust.md. Where Redis already holds data, add KEYMESH_TRUST_FILE only once that is sealed.
            - { name: KEYMESH_IDENTITY_FILE, value: /etc/keymesh/identity }
            - { name: KEYMESH_TRUST_FILE, value: /etc/keymesh/trust }
            - { name: KEYMESH_ADMIN_PASSWORD_FILE, value: /etc/keymesh/admin-password }
            - name: KEYMESH_INSTANCE
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          volumeMounts:
            - { name: secrets, mountPath: /etc/keymesh, readOnly: true }
          # A new pod gets no traffic until it can sign. The 30 minutes must be longer than KEYMESH_KEY_LEAD.
          startupProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 900
          # Liveness does not depend on Redis: a restart would not fix an outage, and would lose the mirror.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 3
          # Not /readyz, which fails on every pod as soon as Redis does. The JWKS and forward-auth answer from the
          # mirror until KEYMESH_MAX_STALENESS, and so does this probe. Meanwhile a login gets 503 with Retry-After.
          readinessProbe:
            httpGet: { path: /.well-known/jwks.json, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
          lifecycle:
            # Keeps serving until the ingress has stopped sending.
            preStop:
              exec: { command: [sleep, '5'] }
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - name: secrets
          secret: { secretName: keymesh-issuer, defaultMode: 0440 }
---
apiVersion: v1
kind: Service
metadata:
  name: keymesh-issuer
spec:
  selector: { app.kubernetes.io/name: keymesh-issuer }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: keymesh-issuer
spec:
  maxUnavailable: 1
  # A long Redis outage makes every pod unready, and must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: keymesh-issuer }
