using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;

namespace H3.Fx;

/// <summary>
/// A JSON-RPC 2.0 service: an immutable set of methods, served over HTTP by <see cref="ToHandler"/> and over a
/// WebSocket by <see cref="ToSocketHandler"/>.
/// </summary>
public sealed class JsonRpcService
{
    private readonly ImmutableDictionary<string, RpcMethod> _methods = [];

    /// <summary>A service with no methods.</summary>
    public JsonRpcService() { }

    private JsonRpcService(ImmutableDictionary<string, RpcMethod> methods) => _methods = methods;

    /// <summary>The most calls in a batch. None of a larger one is run. The default is 100.</summary>
    public int MaxBatch
    {
        get;
        init => field = value > 0 ? value
            : throw new ArgumentOutOfRangeException(nameof(MaxBatch), "Expected 1 or more.");
    } = 100;

    /// <summary>
    /// A new service that also has this method. A record takes the params by name, or by position in the order of its
    /// constructor. A list takes them all, and a simple value takes the only one.
    /// </summary>
    /// <exception cref="ArgumentException">The name is taken, empty, or starts with the reserved "rpc.".</exception>
    public JsonRpcService Method<TParams, TResult>(string name, Func<TParams, Event, Task<TResult>> method) =>
        Add(name, (given, e) => method(RpcParams.Read<TParams>(given, e), e));

    /// <inheritdoc cref="Method{TParams, TResult}(string, Func{TParams, Event, Task{TResult}})"/>
    public JsonRpcService Method<TParams, TResult>(string name, Func<TParams, Event, TResult> method) =>
        Method(name, (TParams given, Event e) => Task.FromResult(method(given, e)));

    /// <summary>A new service that also has this method, whose result is null.</summary>
    public JsonRpcService Method<TParams>(string name, Func<TParams, Event, Task> method) =>
        Method(name, (TParams given, Event e) => NullAfterAsync(method(given, e)));

    /// <summary>A new service that also has this method, whose result is null.</summary>
    public JsonRpcService Method<TParams>(string name, Action<TParams, Event> method) =>
        Method(name, (TParams given, Event e) =>
        {
            method(given, e);
            return Task.CompletedTask;
        });

    /// <summary>A new service that also has this method, which takes no params.</summary>
    public JsonRpcService Method<TResult>(string name, Func<Event, Task<TResult>> method) => Add(name, (given, e) =>
    {
        RpcParams.RequireNone(given);
        return method(e);
    });

    /// <summary>A new service that also has this method, which takes no params.</summary>
    public JsonRpcService Method<TResult>(string name, Func<Event, TResult> method) =>
        Method<TResult>(name, e => Task.FromResult(method(e)));

    /// <summary>A new service that also has this method, which takes no params and whose result is null.</summary>
    public JsonRpcService Method(string name, Func<Event, Task> method) =>
        Method<string?>(name, e => NullAfterAsync(method(e)));

    /// <summary>A new service that also has this method, which takes no params and whose result is null.</summary>
    public JsonRpcService Method(string name, Action<Event> method) => Method(name, e =>
    {
        method(e);
        return Task.CompletedTask;
    });

    /// <summary>Answers a POST of JSON with a 200, or with a 204 if it held only notifications.</summary>
    public Handler ToHandler() => async e =>
    {
        // Requiring JSON also means that no other site's form can make a call.
        e.RequireMethod("POST");
        e.RequireContentType("application/json", "application/json-rpc");
        return await AnswerAsync(await e.Body.Decoded.ReadBytesAsync(), e) is { } answer
            ? Result.Bytes(answer, "application/json; charset=utf-8")
            : Result.NoContent();
    };

    /// <summary>Opens a WebSocket, and answers its messages in order. Each has a service scope of its own.</summary>
    public Handler ToSocketHandler(SocketOptions? options = null) =>
        e => Result.WebSocket(messages => AnswerEachAsync(messages, e), options);

    private static async Task<string?> NullAfterAsync(Task work)
    {
        await work;
        return null;
    }

    private async IAsyncEnumerable<string> AnswerEachAsync(
        IAsyncEnumerable<WebSocketMessage> messages, Event e, [EnumeratorCancellation] CancellationToken stop = default)
    {
        await foreach (var message in messages.WithCancellation(stop))
        {
            // A socket may live for days, and its own event would keep every failure and resource until then.
            byte[]? answer;
            await using (var copy = new DetachedEvent(e, stop))
            {
                answer = await AnswerAsync(message.Bytes, copy.Event);
            }

            if (answer is not null)
            {
                yield return Encoding.UTF8.GetString(answer);
            }
        }
    }

    private Task<byte[]?> AnswerAsync(ReadOnlyMemory<byte> message, Event e) =>
        new RpcDispatch(_methods, MaxBatch, e).AnswerAsync(message);

    private JsonRpcService Add<TResult>(string name, Func<JsonElement, Event, Task<TResult>> call)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        var type = typeof(TResult);
        var mistake = name.StartsWith("rpc.", StringComparison.Ordinal) ? "has a name that JSON-RPC reserves"
            : _methods.ContainsKey(name) ? "is there already"
            : type == typeof(ValueTask) || type.IsAssignableTo(typeof(Task))
                || (type.IsGenericType && type.GetGenericTypeDefinition() == typeof(ValueTask<>))
                ? "would send a task and not its value. Make it async, and await that"
            : type.IsAssignableTo(typeof(Result)) ? "returns a Result. Return a value, or throw a JsonRpcException"
            : null;
        return mistake is null
            ? new(_methods.Add(name, RunAsync)) { MaxBatch = MaxBatch }
            : throw new ArgumentException($"The method '{name}' {mistake}.", nameof(name));

        async Task<byte[]> RunAsync(JsonElement given, Event e, bool needsResponse) =>
            await call(given, e) is var result && needsResponse
                ? JsonSerializer.SerializeToUtf8Bytes(result, RequestJson.Find(e.JsonOptions, type))
                : [];
    }
}

/// <summary>Runs a method, and gives its result as JSON unless the call is a notification.</summary>
internal delegate Task<byte[]> RpcMethod(JsonElement given, Event e, bool needsResponse);
