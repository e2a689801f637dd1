apiVersion: 1

providers:
  - name: Forewarn
    type: file
    folder: Forewarn
    options:
      path: /etc/grafana/dashboards
