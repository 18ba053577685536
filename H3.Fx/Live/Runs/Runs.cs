using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace H3.Fx;

/// <summary>
/// Finite streams that outlive the requests that begin them, such as a model's answers, each under an id.
/// </summary>
/// <param name="options">Their bounds, and their store if nodes share them.</param>
/// <param name="contract">A source-generated JSON contract, as Native AOT needs.</param>
public sealed class Runs<T>(RunOptions? options = null, JsonTypeInfo<T>? contract = null)
{
    private const int MaxIdLength = 256;

    /// <summary>
    /// Called on some node when a run has ended, in whatever way. It is called again, up to ten times in all, if it
    /// throws or its node dies meanwhile. It gets a service scope of its own.
    /// </summary>
    public Func<IServiceProvider, Run<T>, CancellationToken, Task>? OnEnd
    {
        get;
        init => Node.OnEnd = (field = value) is null
            ? null
            : (services, log, stop) => value!(services, ForHook(log), stop);
    }

    /// <summary>
    /// Goes on with a run whose node has stopped or died. It makes the items after those that are stored.
    /// </summary>
    public Func<IServiceProvider, Run<T>, CancellationToken, IAsyncEnumerable<T>>? TakeOver
    {
        get;
        init => Node.TakeOver = (field = value) is null
            ? null
            : log => Encoded((services, stop) => value!(services, ForHook(log), stop));
    }

    internal RunNode Node { get; } = new(options ?? new());

    internal TopicCodec<T> Codec { get; } = new(options?.Json, contract);

    internal RunInputs Inputs { get; } = new(options?.Json ?? contract?.Options);

    /// <summary>The run with an id, whether or not it has begun. Whoever knows the id can read and stop it.</summary>
    /// <exception cref="HttpException">The id is empty or longer than 256 characters (400).</exception>
    public Run<T> this[string id] => id.Length is > 0 and <= MaxIdLength
        ? new(this, Node.LogOf(id))
        : throw new HttpException(400, $"A run's id must have 1 to {MaxIdLength} characters.");

    /// <summary>The runs that are under way on any node, and whose ids begin with a prefix.</summary>
    /// <exception cref="HttpException">The store is down (503).</exception>
    /// <exception cref="NotSupportedException">The store cannot list runs.</exception>
    public async IAsyncEnumerable<Run<T>> ListAsync(
        string prefix = "", [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(prefix);
        Node.RequireStore(nameof(ListAsync));
        foreach (var entry in await Node.Index.ListAsync(prefix).WaitAsync(cancellationToken))
        {
            if (await Node.Reader.LastAsync(Node.LogOf(entry), cancellationToken) is { End: null })
            {
                yield return new(this, Node.LogOf(entry));
            }
        }
    }

    internal OpenItems Encoded(Func<IServiceProvider, CancellationToken, IAsyncEnumerable<T>> produce) =>
        (services, stop) => new Projection<T, TopicMessage>(
            WholeCharacters.Of(produce(services, stop)).GetAsyncEnumerator(stop),
            value => Codec.EncodeToStore(value, null, null));

    private Run<T> ForHook(RunLog log) => new(this, log with { WaitsOutOutages = true });
}

/// <summary>Registers <see cref="Runs{T}"/> with a host.</summary>
public static class RunServices
{
    /// <summary>
    /// Has this node watch for runs that end or lose their node, which <see cref="Runs{T}.OnEnd"/> and
    /// <see cref="Runs{T}.TakeOver"/> rely on.
    /// </summary>
    public static IServiceCollection AddRuns<T>(this IServiceCollection services, Runs<T> runs)
    {
        ArgumentNullException.ThrowIfNull(runs);
        return services.Any(service => !service.IsKeyedService && service.ImplementationInstance == runs.Node)
            ? services
            : services.AddSingleton(runs.Node)
                .AddSingleton<IHostedService>(root => new RunWatcher(runs.Node, RunHost.Of(root)));
    }
}
