using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Live.Clusters;

/// <summary>Follows a feed of a board, a log and presence, and comes back to any node whenever that fails.</summary>
internal sealed class SimulatedViewer
{
    private readonly Cluster _cluster;
    private (SimulatedNode Node, CancellationTokenSource Cut)? _connection;
    private SimulatedNode _lastNode;
    private string _lastId;

    public SimulatedViewer(Cluster cluster, ViewerPlan plan)
    {
        (_cluster, Plan) = (cluster, plan);
        cluster.Time.After(TimeSpan.FromMilliseconds(plan.At), Connect);
        if (plan.Stays is { } stays)
        {
            cluster.Time.After(TimeSpan.FromMilliseconds(plan.At + stays), () => HasLeft = Cut() | true);
        }
    }

    public ViewerPlan Plan { get; }

    public bool HasLeft { get; private set; }

    public SimulatedNode Node => _connection?.Node;

    public HashSet<int> Board { get; private set; }

    /// <summary>The log's number at which it began, and the messages since.</summary>
    public (long? After, List<int> Cards) Log { get; private set; } = (null, []);

    public bool WasLogReset { get; private set; }

    public List<(int[] Keys, TimeSpan At)> Lists { get; } = [];

    public bool Cut()
    {
        _connection?.Node.Do(_connection.Value.Cut.Cancel);
        return _connection is not null;
    }

    public void OnDeath(SimulatedNode node)
    {
        if (Node == node)
        {
            Reconnect();
        }
    }

    private void Connect()
    {
        var (node, cut) = (_cluster.AnyNode(), new CancellationTokenSource());
        if (node.IsDead || node.ApplicationStopping.IsCancellationRequested)
        {
            Reconnect();
        }
        else if (!HasLeft)
        {
            _connection = (node, cut);
            node.Do(() => _ = FollowAsync(node, cut));
        }
    }

    private void Reconnect()
    {
        _connection = null;
        _cluster.Time.After(TimeSpan.FromMilliseconds(1000), Connect);
    }

    private async Task FollowAsync(SimulatedNode node, CancellationTokenSource cut)
    {
        var http = new DefaultHttpContext { Request = { Method = "GET", Path = "/" } };
        http.Request.Headers["Last-Event-ID"] = _lastId;
        var exchange = AmbientRequest.Current = new(http, RunHost.Of(node.Services).Context);
        var feed = new LiveFeed()
            .With("board", node.Board, LoadAsync)
            .With("log", node.Log)
            .With("viewers", node.Viewers["room"].Join($"{Plan.Key}", Plan.Key));
        using var stopping = node.ApplicationStopping.Register(cut.Cancel);
        try
        {
            await using var reader = await FeedReader.OpenAsync(feed, exchange, cut.Token);
            _ = _lastId is not null && _lastNode != node && _cluster.Reached.Add("a feed resumed on another node");
            for (_lastNode = node; await reader.MoveNextAsync();)
            {
                Receive(JsonNode.Parse(reader.ToMessage().Text));
            }
        }
        catch (Exception exception)
            when (exception is OperationCanceledException or TopicUnavailableException or BufferOverflowException)
        {
            Reconnect();
        }

        async Task<HashSet<int>> LoadAsync(CancellationToken stop)
        {
            await Task.Delay(TimeSpan.FromMilliseconds(_cluster.Random.Next(700)), node.Time, stop);
            HashSet<int> cards = [.. _cluster.Board.Cards];
            await Task.Delay(TimeSpan.FromMilliseconds(_cluster.Random.Next(700)), node.Time, stop);
            return cards;
        }
    }

    private void Receive(JsonNode message)
    {
        var data = (string)message["data"];
        _lastId = (string)message["id"];
        Log = (Log.After ?? TopicPosition.Parse(_lastId.Split('.')[3][8..])?.Number, Log.Cards);
        switch ((string)message["event"])
        {
            case "board.snapshot":
                _ = Board is not null && _cluster.Reached.Add("a snapshot in place of a reset");
                Board = JsonSerializer.Deserialize<HashSet<int>>(data);
                break;
            case "board":
                Board.Add(int.Parse(data, null));
                break;
            case "log":
                Log.Cards.Add(int.Parse(data, null));
                break;
            case "viewers":
                Lists.Add((JsonSerializer.Deserialize<int[]>(data), _cluster.Time.Now));
                break;
            case not "topic-position":
                WasLogReset = true;
                break;
        }
    }
}
