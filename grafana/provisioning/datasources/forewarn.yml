apiVersion: 1

datasources:
  - name: Prometheus
    uid: forewarn-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: 5s # the scrape interval

  # Prometheus can hold neither future nor replayed times, so curves come from the JSON API.
  - name: Forewarn API
    uid: forewarn-api
    type: yesoreyeram-infinity-datasource
    access: proxy
    url: http://web:8080
    jsonData:
      auth_method: bearerToken
      allowedHosts: [http://web:8080]
      proxy_type: none # or a proxy named in the environment would be sent the token
      timeoutInSeconds: 10
    secureJsonData:
      bearerToken: $FOREWARN_TOKEN
