audit_count: 3
minimum_node_age: 1d
