required: [url]
media:
  image:
    metrics: {flickr: views, museum: {metric: visits, percentile: 0.5}}
