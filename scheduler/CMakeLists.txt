rota_library(dag scheduler/time scheduler/dag LINK common)

rota_library(scheduler scheduler EXCEPT scheduler/time scheduler/dag scheduler/import LINK dag
             EMBED sql/scheduler/*.sql config/rota.yaml config/dags/* config/jobs/* config/demo/*
                   config/starter/* config/examples/* scheduler/page/static/*)
rota_program(rota scheduler)

rota_library(import scheduler/import LINK dag)
rota_helper(import)
