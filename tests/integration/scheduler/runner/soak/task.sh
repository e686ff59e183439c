# Every command task of the soak. It holds the locks that a second live try, or one too many in its
# pool, would find taken, and writes what it does to the trace. work() in schema.sql is its twin.
day=$1 item=$2 pool=$3 seconds=$4 first_code=$5 later_code=$6

# The soak lowers these limits for rota, not for the work that rota has managed to start.
ulimit -S -u hard -f hard

me="$ROTA_DAG $day $ROTA_TASK $item"
note() { echo "$1 $me $ROTA_TRY $PPID" >>~/trace; }

exec 7>~/locks/"$me"
flock -n 7 || note twice
if [ "$pool" != - ]; then
    exec 8>~/locks/slot1
    flock -n 8 || { exec 8>~/locks/slot2 && flock -n 8; } ||
        { exec 8>~/locks/slot1 && flock -w 0.02 8; } || note overfull
fi

note start
echo "a line for the log"
# If the task is killed, this child goes on holding the locks until rota finds it.
setsid sleep 60 &
read -r -t "$seconds" <>~/silent_pipe
kill -KILL $!
wait
[ "$ROTA_TRY" = 1 ] && code=$first_code || code=$later_code
[ "$code" = 1 ] && note fail || note end
exit "$code"
