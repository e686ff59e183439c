collect: {min_age: 1}
