namespace H3.Fx.Benchmarks;

/// <summary>
/// Connections that each send again as soon as they get a response, <paramref name="depth"/> requests at a time. A
/// round waits for its last responses, so all the work that the server did is counted.
/// </summary>
internal sealed class Requests(ServerProcess server, Request request, int connections, int depth) : Load(server)
{
    public override ResponseContent Sample() => request.Fetch(Server);

    public override Round Run(TimeSpan length)
    {
        using var group = new ConnectionGroup(Server);
        var clients = group.Connect(connections);
        byte[] batch = [.. Enumerable.Repeat(request.ToBytes(), depth).SelectMany(bytes => bytes)];
        return Measure(clock =>
        {
            var (sent, answered) = (0L, 0L);
            foreach (var client in clients)
            {
                client.OnEnd = () =>
                {
                    answered++;
                    if (client.Responses % depth == 0 && clock.Elapsed < length)
                    {
                        SendBatch(client);
                    }
                };
                SendBatch(client);
            }

            group.ReadUntil(() => answered == sent, length);
            return answered;

            void SendBatch(Connection client)
            {
                sent += depth;
                client.Send(batch);
            }
        });
    }
}
