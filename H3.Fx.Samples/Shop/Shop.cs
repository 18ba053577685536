namespace H3.Fx.Samples;

/// <summary>A small, whole app: sign in, a list, a form with rows and a file, a flash, and live updates.</summary>
internal sealed class Shop(Books books, TopicStore? store)
{
    private const int MaxFileBytes = 1 << 20;

    private static readonly Session<Customer> Session = new("shop");

    private static readonly Input<Extras> Extra = From.Form<Extras>();

    private readonly Topics<string> _changes = new(new() { Store = store, Name = "shop" });

    private readonly Topics<string> _signOuts = new(new() { Store = store, Name = "sign-outs", Replay = 1 });

    public App App => new App()
        .WithErrors((e, error) => ShopPages.Trouble(e, error).WithStatus(error.Status))
        .Use(Middleware.Csrf())
        .Use(Session.Middleware)
        .Use(Middleware.Flash())
        .Use("/live", Middleware.Reauthorize(TimeSpan.FromMinutes(5)))
        .Get("/", e => CustomerOf(e) is { } me ? ShopPages.List(e, me, books.OrdersOf(me)) : ShopPages.Door(e, new()))
        .Post("/session", From.Form<SignIn>().Validate(Refusals).Attempt(), From.Event, Enter)
        .Delete("/session", LeaveAsync)
        .Get("/orders/new", SignedIn, From.Event, (_, e) => ShopPages.Form(e, new(), null))
        .Post("/orders", SignedIn, From.Form<Order>().Attempt(), Extra, From.Event, PlaceAsync)
        .Delete("/orders/:id", SignedIn, From.Route<long>("id"), From.Event, CancelAsync)
        .Get("/files/:id", SignedIn, From.Route<long>("id"), (me, id) => books.Find(me, id) is var (file, bytes)
            ? Result.Bytes(bytes, "application/octet-stream").AsDownload(file.Name)
            : Result.Error(404, "There is no such file."))
        .Get("/live", SignedIn, me => Accounts(_changes[me.Name], books, me)
            .Until(async stop => await SignOutOf(me).ReadFromAsync(null, cancellationToken: stop).FirstAsync(stop)));

    private Input<Customer> SignedIn =>
        From.Event.Map(e => CustomerOf(e) ?? throw new HttpException(401, "Sign in first."));

    private static Result Accounts(Topic<string> changes, Books books, Customer me) => Result.EventStream(changes)
        .MapItems<string, Html>(news => news.Prepend("").Select(_ => ShopPages.Account(me, books.OrdersOf(me))));

    private static Result Home(Event e, string flash) => Result.Redirect($"{e.PathBase}/shop", 303).WithFlash(e, flash);

    private static Result Enter(Attempt<SignIn> form, Event e) => form.IsValid
        ? Home(e, $"Welcome, {form.Value.Name}.").WithNewSession(e, Session, new(form.Value.Name, Guid.NewGuid()))
        : ShopPages.Door(e, form).WithStatus(422);

    // Clearing the cookie is not enough: another tab may reconnect with it before the browser has heard of that.
    private Customer? CustomerOf(Event e) => Session.Read(e) is { } me && !books.HasSignedOut(me) ? me : null;

    // Its streams read it from the start, so one that has just passed the guard cannot miss the message.
    private Topic<string> SignOutOf(Customer me) => _signOuts[$"{me.Visit}/{me.Name}"];

    private async Task<Result> LeaveAsync(Event e)
    {
        if (Session.Read(e) is { } me)
        {
            // In this order, a store that is down fails the sign-out as a whole, and no stream outlives it.
            await SignOutOf(me).PublishAsync("signed out");
            books.SignOut(me);
        }

        return Home(e, "You are signed out.").WithoutSession(e, Session);
    }

    private IEnumerable<(string, string)> Refusals(SignIn claim) =>
        books.Admits(claim) ? [] : [("password", "is not the one for this name")];

    private async Task<Result> PlaceAsync(Customer me, Attempt<Order> form, Extras extras, Event e)
    {
        // No page can fill a file input in again, so the file is kept at once and the form carries its id.
        var fault = extras.File?.Bytes.Length > MaxFileBytes ? "must be at most 1 MiB" : null;
        var file = extras.File is { } sent && fault is null ? books.Keep(me, sent) : books.Find(me, extras.Kept)?.File;
        if (extras.AddRow || !form.IsValid || fault is not null)
        {
            return ShopPages.Form(e, form, file, fault, isAdding: extras.AddRow).WithStatus(extras.AddRow ? 200 : 422);
        }

        books.Add(me, form.Value, file);
        await _changes[me.Name].PublishAsync("placed");
        return Home(e, $"“{form.Value.Title}” is placed.");
    }

    private async Task<Result> CancelAsync(Customer me, long id, Event e)
    {
        if (!books.Remove(me, id))
        {
            return Result.Error(404, "There is no such order.");
        }

        await _changes[me.Name].PublishAsync("cancelled");
        return Home(e, "The order is cancelled.");
    }

    /// <summary>What the form sends beside the order.</summary>
    private sealed record Extras(UploadedFile? File, long? Kept, bool AddRow);
}
