using System.Security.Claims;
using Microsoft.Extensions.AI;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.AI;

/// <summary>
/// The server for the AI SDK's <c>useChat</c>. Each answer is a run, so it survives a reload, resumes on any node and
/// can be stopped from any. A chat has one answer under way: a new request stops the last.
/// </summary>
public sealed class ChatBackend
{
    private const int MaxRaces = 5;

    private readonly Func<IServiceProvider, ChatTurn, CancellationToken, IAsyncEnumerable<ChatResponseUpdate>> _ask;
    private readonly Lazy<Runs<string>> _runs;

    /// <summary>Answers with a model.</summary>
    /// <param name="model">It is given each conversation as the client has sent it.</param>
    /// <param name="options">The bounds of answers, and their store if nodes share them.</param>
    public ChatBackend(IChatClient model, RunOptions? options = null)
        : this((_, turn, stop) => turn.AskAsync(model, null, stop), options) =>
        ArgumentNullException.ThrowIfNull(model);

    /// <summary>Answers with a function, which can give <see cref="ChatTurn.AskAsync"/> tools and more.</summary>
    /// <param name="ask">Makes the updates, with a service scope of the answer's own and a token for its end.</param>
    /// <param name="options">The bounds of answers, and their store if nodes share them.</param>
    public ChatBackend(
        Func<IServiceProvider, ChatTurn, CancellationToken, IAsyncEnumerable<ChatResponseUpdate>> ask,
        RunOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(ask);
        (_ask, options) = (ask, options ?? new());
        if (options.Store is { CanManageRuns: false } store)
        {
            throw new NotSupportedException(
                $"A chat needs a store that can manage runs, and {store.GetType().Name} cannot.");
        }

        _runs = new(
            () => new(options with { Name = $"chat.{options.Name}" }) { OnEnd = OnAnswer is null ? null : EndAsync });
    }

    /// <summary>
    /// Whose chats a request is about, or null for a 401. By default it is the signed-in user's id. If it gives
    /// everybody the same, a chat's id is its secret.
    /// </summary>
    public Func<Event, string?> Owner { get; init; } = UserOf;

    /// <summary>
    /// Gets each answer's message once it has ended, whole or not, as <see cref="Runs{T}.OnEnd"/> does. The chat's next
    /// answer waits for it.
    /// </summary>
    public Func<IServiceProvider, ChatAnswer, CancellationToken, Task>? OnAnswer { get; init; }

    /// <summary>
    /// The routes <c>POST /</c>, <c>GET /:id/stream</c> and <c>POST /:id/stop</c>. Their errors are problem JSON.
    /// </summary>
    public App App => new App()
        .WithErrors((_, error) => error)
        .WithServices(services => services.AddChat(this))
        .Post("/", SendAsync)
        .Get("/:id/stream", ResumeAsync)
        .Post("/:id/stop", async e =>
        {
            await RunOf(OwnerOf(e), e.Params["id"]).StopAsync(e.Aborted);
            return Result.NoContent();
        });

    internal Runs<string> Runs => _runs.Value;

    private static string? UserOf(Event e) => e.User.Identities.Where(identity => identity.IsAuthenticated)
        .Select(identity => (identity.FindFirst(ClaimTypes.NameIdentifier) ?? identity.FindFirst("sub"))?.Value)
        .FirstOrDefault(id => id is not (null or ""));

    private static async Task<Result?> JoinAsync(Run<string>? run, ChatRequest request, CancellationToken stop) =>
        run is not null && await AnswerInput.OfAsync(run, stop) is { } input && input.Digest == request.Digest
            ? AnswerStream.Of(run, input, isResume: false)
            : null;

    /// <summary>The stored answer that a request goes on with, if it does and that is still there.</summary>
    private static async Task<ChatAnswer?> EarlierAsync(
        Run<string>? last, ChatRequest request, CancellationToken stop) =>
        last is not null && request.MessageId is not null
        && await AnswerInput.OfAsync(last, stop) is { } input && input.MessageId == request.MessageId
            ? await AnswerMessage.ReadAsync(last, input, stop)
            : null;

    private static async Task<bool> TryDeleteAsync(Run<string> last, CancellationToken stop)
    {
        try
        {
            return await last.DeleteAsync(stop);
        }
        catch (HttpException exception) when (exception is { Status: 503 } and not TopicUnavailableException)
        {
            throw new HttpException(503, "The chat's last answer is still being saved. Try again shortly.");
        }
    }

    private string OwnerOf(Event e)
    {
        e.KeepPrivate();
        return Owner(e) ?? throw new HttpException(401, "Sign in first.");
    }

    // A hash, since the id may be a secret and a run's is logged.
    private Run<string> RunOf(string owner, string chatId) => Runs[ChatRequest.Hash($"{owner.Length}:{owner}{chatId}")];

    private async Task<Result> SendAsync(Event e)
    {
        var (owner, request) = (OwnerOf(e), new ChatRequest(await JsonAt.ReadAsync(e)));
        var (run, stop) = (RunOf(owner, request.ChatId), e.Aborted);
        if (e.LastEventId is not null)
        {
            return await JoinAsync(await run.PinAsync(stop), request, stop)
                ?? Result.Error(404, "That answer is gone.");
        }

        var turn = new ChatTurn(owner, request.ChatId, request.Messages, request.Body);
        var input = new AnswerInput(
            owner, request.ChatId, request.MessageId ?? $"msg-{Guid.NewGuid():N}", request.Digest)
        {
            EarlierParts = request.Earlier.Length,
        };
        for (var race = 0; race < MaxRaces; race++)
        {
            try
            {
                // A request that is repeated while its answer is under way gets that answer.
                var last = await run.PinAsync(stop);
                var isRunning = last is not null && await last.GetStageAsync(stop) == RunStage.Running;
                if ((race > 0 || (isRunning && !request.Regenerates))
                    && await JoinAsync(last, request, stop) is { } joined)
                {
                    return joined;
                }

                var earlier = await EarlierAsync(last, request, stop);
                Approvals.Check(request, earlier);
                var items = new AnswerItems(request, earlier?.Usage);
                if ((last is null || await TryDeleteAsync(last, stop)) && await run.StartAsync(
                    e, input.ToJson(), (services, end) => items.Of(token => _ask(services, turn, token), end)))
                {
                    return await JoinAsync(await run.PinAsync(stop), request, stop) ?? Superseded();
                }
            }
            catch (HttpException exception) when (exception.Status == 404)
            {
                // Another request has replaced the answer meanwhile.
            }
        }

        return Superseded();

        static Result Superseded() => Result.Error(409, "Another request is being answered in this chat.");
    }

    private async Task<Result> ResumeAsync(Event e) =>
        await RunOf(OwnerOf(e), e.Params["id"]).PinAsync(e.Aborted) is { } run
        && await run.GetStageAsync(e.Aborted) == RunStage.Running
        && await AnswerInput.OfAsync(run, e.Aborted) is { } input
            ? AnswerStream.Of(run, input, isResume: true)
            : Result.NoContent();

    private async Task EndAsync(IServiceProvider services, Run<string> run, CancellationToken stop)
    {
        if (await AnswerInput.OfAsync(run, stop) is { } input
            && await AnswerMessage.ReadAsync(run, input, stop) is { } answer)
        {
            await OnAnswer!(services, answer, stop);
        }
    }
}

/// <summary>Registers a <see cref="ChatBackend"/> with a host.</summary>
public static class ChatServices
{
    /// <summary>
    /// Has this node watch for answers that lose their node. An app that starts its own server does so by itself; one
    /// that is mounted in ASP.NET Core needs this call.
    /// </summary>
    public static IServiceCollection AddChat(this IServiceCollection services, ChatBackend chat)
    {
        ArgumentNullException.ThrowIfNull(chat);
        return services.AddRuns(chat.Runs);
    }
}
