namespace H3.Fx.Benchmarks;

/// <summary>
/// Connections that each ask again as soon as they are answered, <paramref name="depth"/> requests at a time. A round
/// waits for its last answers, so all the work that the server did is counted.
/// </summary>
internal sealed class Requests(ServerProcess server, Request request, int connections, int depth) : Load(server)
{
    public override Content Sample() => request.Fetch(Server);

    public override Round Run(TimeSpan length)
    {
        using var crowd = new Crowd(Server);
        var clients = crowd.Connect(connections);
        byte[] batch = [.. Enumerable.Repeat(request.ToBytes(), depth).SelectMany(bytes => bytes)];
        return Meter(clock =>
        {
            var (asked, answered) = (0L, 0L);
            foreach (var client in clients)
            {
                client.OnEnd = () =>
                {
                    answered++;
                    if (client.Responses % depth == 0 && clock.Elapsed < length)
                    {
                        Ask(client);
                    }
                };
                Ask(client);
            }

            crowd.ReadUntil(() => answered == asked, length);
            return answered;

            void Ask(Connection client)
            {
                asked += depth;
                client.Send(batch);
            }
        });
    }
}
