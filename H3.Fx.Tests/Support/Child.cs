using Microsoft.Extensions.Logging;

namespace H3.Fx.Tests.Support;

/// <summary>This assembly as a server in a process of its own, for what only a process's environment can set.</summary>
internal static class Child
{
    public static Task<SampleProcess> StartAsync(params (string Name, string Value)[] environment) =>
        SampleProcess.Launch("H3.Fx.Tests.dll", ["--urls=http://127.0.0.1:0", .. Http.NoFileWatching], environment)
            .ListeningAsync();

    public static Task Main(string[] args)
    {
        var released = new TaskCompletionSource();
        return new App()
            .Get("/page", _ => Result.Html($"<html><body>Hello</body></html>"))
            .Get("/blocking", _ => Result.JsonLines(Items()))
            .Get("/blocking-later", _ => Result.JsonLines(ItemsAsync()))
            .Mount("/bounds", Bounds.BoundsApp.Create(released.Task))
            .Post("/release", _ => $"{released.TrySetResult()}")
            .Post("/commit-and-die", Postgres.TransactionTests.CommitAndDieAsync)
            .Get("/pool", _ =>
            {
                ThreadPool.GetMinThreads(out var least, out var _);
                return $"{least}";
            })
            .RunAsync(args, builder => builder.Logging.ClearProviders());

        IEnumerable<bool> Items()
        {
            yield return false;
            yield return released.Task.Wait(Waiting.Limit);
        }

        async IAsyncEnumerable<bool> ItemsAsync()
        {
            await Task.Yield();
            foreach (var item in Items())
            {
                yield return item;
            }
        }
    }
}
