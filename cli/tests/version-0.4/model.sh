echo "$@" >model.txt
echo "final cost: $(($1 + $2))"
exit 10
