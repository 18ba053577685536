namespace H3.Fx.Tests.Live.Clusters;

/// <summary>Starts a run and follows it, and comes back to any node from its last id whenever that fails.</summary>
internal sealed class SimulatedClient(Cluster cluster, int run, bool listens, Func<SimulatedNode, Task<bool>> start)
{
    private (SimulatedNode Node, CancellationTokenSource Cut)? _connection;
    private string _lastId;
    private bool _hasStarted;

    public int Run => run;

    public bool Listens => listens;

    public bool HasWon { get; private set; }

    public List<(string Item, TimeSpan At)> Received { get; } = [];

    public RunStage? Ending { get; private set; }

    public bool IsDone => _hasStarted && (!listens || Ending is not null);

    public void Connect()
    {
        var (node, cut) = (cluster.AnyNode(), new CancellationTokenSource());
        _connection = (node, cut);
        node.Do(() => _ = FollowAsync(node, cut));
        if (node.IsDead)
        {
            OnDeath(node);
        }
    }

    public bool Cut()
    {
        var connection = Received is [] ? null : _connection;
        connection?.Node.Do(connection.Value.Cut.Cancel);
        return connection is not null;
    }

    public void OnDeath(SimulatedNode node)
    {
        if (_connection?.Node == node)
        {
            Reconnect();
        }
    }

    private void Reconnect()
    {
        _connection = null;
        cluster.Time.After(TimeSpan.FromMilliseconds(300), Connect);
    }

    private async Task FollowAsync(SimulatedNode node, CancellationTokenSource cut)
    {
        try
        {
            HasWon |= !_hasStarted && await start(node);
            _hasStarted = true;
            if (listens)
            {
                await foreach (var item in cluster.RunOn(node, run).ReadFromAsync(_lastId, follow: true, cut.Token))
                {
                    _lastId = item.EventId;
                    Received.Add((item.Data, cluster.Time.Now));
                }
            }

            (Ending, _connection) = (RunStage.Completed, null);
        }
        catch (RunEndedException ended)
        {
            (Ending, _connection) = (ended.End.Stage, null);
        }
        catch (Exception exception) when (exception is OperationCanceledException or HttpException { Status: 503 })
        {
            Reconnect();
        }
    }
}
