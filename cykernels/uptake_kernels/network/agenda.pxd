# The queue of future adoptions: a calendar of buckets, each sorted only when its turn comes. Unlike a heap, it shows
# many coming events at once, so that their memory can be fetched together. The few events that fall into a bucket
# already in hand go to a small heap.

from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

cdef enum:
    PAGE = 15


cdef struct Event:
    double time
    int32_t person
    int32_t cause


cdef struct Page:
    Event events[PAGE]
    Py_ssize_t earlier  # The bucket's previous page, or the next free one. Page 0 stands for none.
    Py_ssize_t count


cdef struct Events:
    Event* items
    Py_ssize_t count, room


cdef struct Agenda:
    double start, per_time
    Py_ssize_t buckets
    int32_t* latest  # Each bucket's page that is being filled.
    Page* pages
    Py_ssize_t page_count, page_room, free_page
    Events due, spare, heap
    int32_t* slots
    Py_ssize_t slot_room
    bint failed  # Memory ran out, and events were lost.


cdef inline bint reserve(void** items, Py_ssize_t* room, Py_ssize_t count, size_t size) noexcept nogil:
    if count <= room[0]:
        return True
    cdef void* larger = realloc(items[0], 2 * count * size)
    if larger != NULL:
        items[0], room[0] = larger, 2 * count
    return larger != NULL


cdef inline bint make_room(Events* events, Py_ssize_t count) noexcept nogil:
    return reserve(<void**>&events.items, &events.room, count, sizeof(Event))


cdef inline bint heap_push(Events* heap, Event event) noexcept nogil:
    if not make_room(heap, heap.count + 1):
        return False
    cdef Py_ssize_t at = heap.count
    heap.count += 1
    while at and heap.items[(at - 1) >> 1].time > event.time:
        heap.items[at] = heap.items[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap.items[at] = event
    return True


cdef inline Event heap_pop(Events* heap) noexcept nogil:
    cdef Event first = heap.items[0], last = heap.items[heap.count - 1]
    cdef Py_ssize_t at = 0, child = 1
    heap.count -= 1
    while child < heap.count:
        child += child + 1 < heap.count and heap.items[child + 1].time < heap.items[child].time
        if heap.items[child].time >= last.time:
            break
        heap.items[at] = heap.items[child]
        at, child = child, 2 * child + 1
    heap.items[at] = last
    return first


cdef inline bint open_agenda(Agenda* agenda, double start, double end, Py_ssize_t buckets) noexcept nogil:
    memset(agenda, 0, sizeof(Agenda))
    agenda.start, agenda.per_time, agenda.buckets = start, buckets / (end - start), buckets
    agenda.latest = <int32_t*>calloc(buckets, sizeof(int32_t))
    agenda.pages = <Page*>calloc(1, sizeof(Page))
    if agenda.latest == NULL or agenda.pages == NULL:
        return False
    agenda.page_count = agenda.page_room = 1
    agenda.pages[0].count = PAGE  # Always full, so that an empty bucket needs no test of its own.
    return True


cdef inline void close_agenda(Agenda* agenda) noexcept nogil:
    free(agenda.latest)
    free(agenda.pages)
    free(agenda.due.items)
    free(agenda.spare.items)
    free(agenda.heap.items)
    free(agenda.slots)


cdef inline Py_ssize_t bucket_of(const Agenda* agenda, double time) noexcept nogil:
    return max(min(<Py_ssize_t>((time - agenda.start) * agenda.per_time), agenda.buckets - 1), 0)


cdef inline void schedule(Agenda* agenda, Py_ssize_t bucket, double time, int32_t person, int32_t cause) noexcept nogil:
    cdef Page* page = &agenda.pages[agenda.latest[bucket]]
    cdef Py_ssize_t fresh
    if page.count == PAGE:
        fresh = agenda.free_page
        if fresh:
            agenda.free_page = agenda.pages[fresh].earlier
        elif reserve(<void**>&agenda.pages, &agenda.page_room, agenda.page_count + 1, sizeof(Page)):
            fresh = agenda.page_count
            agenda.page_count += 1
        else:
            agenda.failed = True
            return
        page = &agenda.pages[fresh]
        page.earlier, page.count = agenda.latest[bucket], 0
        agenda.latest[bucket] = <int32_t>fresh
    cdef Event* event = &page.events[page.count]
    event.time, event.person, event.cause = time, person, cause
    page.count += 1


cdef inline void take_bucket(Agenda* agenda, Py_ssize_t bucket) noexcept nogil:
    """Adds a bucket's events to `due`."""
    cdef Py_ssize_t page = agenda.latest[bucket], count = agenda.due.count, earlier
    while page:
        count += agenda.pages[page].count
        page = agenda.pages[page].earlier
    if not (make_room(&agenda.due, count) and make_room(&agenda.spare, count)
            and reserve(<void**>&agenda.slots, &agenda.slot_room, count + 1, sizeof(int32_t))):
        agenda.failed = True
        return
    agenda.due.count, page = count, agenda.latest[bucket]
    agenda.latest[bucket] = 0
    while page:
        count -= agenda.pages[page].count
        memcpy(agenda.due.items + count, agenda.pages[page].events, agenda.pages[page].count * sizeof(Event))
        earlier = agenda.pages[page].earlier
        agenda.pages[page].earlier, agenda.free_page = agenda.free_page, page
        page = earlier


cdef inline void sort_due(Agenda* agenda) noexcept nogil:
    """A counting sort into as many slots as events, then an insertion sort for the little that remains."""
    cdef Py_ssize_t count = agenda.due.count, i, j, moves = 0
    cdef Event* items = agenda.due.items
    cdef Event event
    cdef double low, high, scale
    if count > 12:
        low = high = items[0].time
        for i in range(count):
            low, high = min(low, items[i].time), max(high, items[i].time)
        scale = (count - 1) / (high - low + 1e-290)
        memset(agenda.slots, 0, (count + 1) * sizeof(int32_t))
        for i in range(count):
            agenda.slots[<Py_ssize_t>((items[i].time - low) * scale) + 1] += 1
        for i in range(count):
            agenda.slots[i + 1] += agenda.slots[i]
        for i in range(count):
            j = <Py_ssize_t>((items[i].time - low) * scale)
            agenda.spare.items[agenda.slots[j]] = items[i]
            agenda.slots[j] += 1
        agenda.spare.count = count
        agenda.due, agenda.spare = agenda.spare, agenda.due
        items = agenda.due.items
    for i in range(1, count):
        if items[i - 1].time <= items[i].time:
            continue
        event, j = items[i], i
        while j and items[j - 1].time > event.time:
            items[j] = items[j - 1]
            j -= 1
        items[j] = event
        moves += i - j
        if moves > 16 * count:  # The times are bunched; the heap bounds the cost.
            for j in range(i + 1, count):
                agenda.failed |= not heap_push(&agenda.heap, items[j])
            agenda.due.count = i + 1
            return
