COPY (SELECT "#time", ${canonical} FROM pg_temp.staged ORDER BY "#time", "#record") TO STDOUT
